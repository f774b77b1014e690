import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { finished, REPO, TestProject } from "../support/project.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(REPO, "docs"))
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
