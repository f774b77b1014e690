import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { finished, REPO, TestProject } from "../support/project.js";
import { ENTRIES, exportedNames } from "./declarations.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(REPO, "docs"), { recursive: true })
    // The recipes need other libraries, so test/stacks checks them. guide.test.ts checks the guide.
    .filter((file) => file.endsWith(".md") && !["recipes.md", "guide.md"].includes(file))
    .map((file) => `docs/${file}`),
];
const read = (file: string) => readFileSync(join(REPO, file), "utf8");

async function expectToCompile(project: TestProject, options: object = {}) {
  const { compilerOptions } = JSON.parse(read("template/tsconfig.json"));
  project.write({
    "tsconfig.json": JSON.stringify({
      compilerOptions: { ...compilerOptions, moduleDetection: "force", ...options },
    }),
  });
  const { code, stdout } = await finished(
    project.spawn(process.execPath, [join(REPO, "node_modules/typescript/bin/tsc")]),
  );
  expect([code, stdout]).toEqual([0, ""]);
}

test("the types accept good calls and reject bad ones", async () => {
  const project = new TestProject({ "consumer.ts": read("test/package/consumer.ts") });
  project.link("@cloudflare");
  await expectToCompile(project, { module: "NodeNext", moduleResolution: "NodeNext" });
});

test("the example, and every TypeScript sample in the manual, compiles", async () => {
  const project = TestProject.example();
  // The README's route imports the README's table.
  project.write({
    "src/index.ts": "export {};",
    "schema/todos.ts": /^```ts\n([\s\S]*?)^```/m.exec(read("README.md"))[1],
  });
  project.link("vite");
  const samples = PAGES.flatMap((page) =>
    [...read(page).matchAll(/^```ts\n([\s\S]*?)^```/gm)].map(([, code], at) => [
      `samples/${page.replace(/\W/g, "-")}-${at}.ts`,
      code,
    ]),
  );
  expect(samples.length).toBeGreaterThan(20);
  project.write(Object.fromEntries(samples));
  await expectToCompile(project);
});

/** What an example in hover text may use without declaring it, besides the package's exports. */
const CONTEXT = `
import type { Context } from "hono";
import type { AppEnv, Orm } from "flingkit";
declare global {
  const c: Context<AppEnv>;
  const schema: typeof import("./schema.js");
  const orm: Orm<typeof schema>;
  const key: string, path: string, token: string, url: string, id: number;
  const bytes: Uint8Array, response: Response, report: object, error: unknown;
  function makeThumbnail(key: string): Promise<void>;
}`;

test("every example in hover text compiles", async () => {
  const modules = [
    ...Object.entries(ENTRIES).map(([path, entry]) => [
      path,
      exportedNames(join(REPO, "dist", `${entry}.d.ts`)),
    ]),
    ["cloudflare:workers", ["env", "waitUntil"]],
    ["hono", ["Hono"]],
    ["zod", ["z"]],
  ];
  const importsFor = (code: string) =>
    modules.flatMap(([path, names]) =>
      names
        .filter((name) => !new RegExp(`(const|import \\{) ${name}\\b`).test(code))
        .map((name) => `import { ${name} } from "${path}";`),
    );
  const files = readdirSync(join(REPO, "dist"), { recursive: true })
    .filter((file) => file.endsWith(".d.ts"))
    .map((file) => `dist/${file}`);
  const examples = [...files, "workers.d.ts"].flatMap((file) =>
    [...read(file).matchAll(/@example([\s\S]*?)\*\//g)].map(([, text], at) => {
      const code = text.replace(/^ *\* /gm, "");
      return [`${file.replace(/\W/g, "-")}-${at}.ts`, [code, ...importsFor(code)].join("\n")];
    }),
  );
  expect(examples.length).toBeGreaterThan(80);

  const project = new TestProject({
    "context.ts": CONTEXT,
    "schema.ts": `import { sqliteTable, text } from "drizzle-orm/sqlite-core";
      export const notes = sqliteTable("notes", { title: text() });`,
    "app.ts": "",
    "fling.config.ts": `import { defineConfig } from "flingkit/config";
      export default defineConfig({ bindings: { d1: ["DB", "ANALYTICS", "ACME", "GLOBEX"] } });`,
    "ai.d.ts": "interface Ai {}",
    ...Object.fromEntries(examples),
  });
  project.link("vite");
  await expectToCompile(project, { types: ["flingkit/workers"], verbatimModuleSyntax: false });
});
