import type { Project } from "../core/project/project.js";
import { codeToShare, shared } from "../core/runtime/shared.js";
import { loadExports, loadGivenExport } from "../server/entry/entry.js";

/** Code for the end of the entry, by which the test kit finds its exports once a test imports it. */
export function codeToShareExports(id: string): string {
  return `\nimport * as __flingEntry from ${JSON.stringify(id)};\n${codeToShare("entryModule", "__flingEntry")}\n`;
}

/** Serves the export that a test has given, or else that of the entry which it has imported. */
export function loadTestedExport(project: Project, given: object | undefined): void {
  const module = shared<object | undefined>("entryModule", () => undefined);
  if (module && !given) loadExports(project, module);
  else loadGivenExport(project, given, "createTestApp");
}
