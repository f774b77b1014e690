import { TestProject } from "./project.js";

/** A project whose entry has the core API in scope. */
export function appWith(code: string, files = {}) {
  return new TestProject({ "src/index.ts": entry(code), ...files });
}

export function entry(code: string) {
  return `import { app, createOrm, db, migrate } from "flingkit";\n${code}\n`;
}

/** Our messages never show a stack through our own code. */
export const OUR_STACK = /\n\s+at .*(\/dist\/|node:internal)/;
