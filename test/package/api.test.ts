import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { REPO } from "../support/project.js";
import { collect, ENTRIES, exportedNames, statementsOf } from "./declarations.js";

function describeApi() {
  const found = new Map<string, string>();
  const lists = Object.entries(ENTRIES).map(([path, entry]) => {
    const file = join(REPO, "dist", `${entry}.d.ts`);
    const names = exportedNames(file).sort();
    for (const name of names) collect(file, name, found);
    return `// ${path}\n${names.map((name) => `//   ${name}`).join("\n")}`;
  });
  const additions = statementsOf(join(REPO, "dist/modules/http/cookies.d.ts")).filter((each) =>
    each.startsWith("declare module"),
  );
  // By name alone, so that moving a declaration between files changes nothing.
  const declarations = [...found]
    .sort(([a], [b]) => (a.split(" ")[1] < b.split(" ")[1] ? -1 : 1))
    .map(([, text]) => text);
  return `${[...lists, ...additions, ...declarations].join("\n\n")}\n`;
}

// Released names and types may be added to, never changed. Accept an addition with `npx vitest -u`.
test("the public API is as recorded", () =>
  expect(describeApi()).toMatchFileSnapshot("./api.snapshot.txt"));

test("it has no `any`", () => {
  expect(describeApi().match(/.*\bany\b.*/g)).toBeNull();
});

test.each(Object.entries(ENTRIES))("every export of %s has an example", (_path, entry) => {
  const file = join(REPO, "dist", `${entry}.d.ts`);
  const hasExample = (name: string) => {
    const found = new Map<string, string>();
    collect(file, name, found);
    const [declaredIn] = [...found.keys()][0].split(" ");
    const commentEnd = `@example((?!\\*/)[^])*\\*/\\n`;
    return new RegExp(`${commentEnd}export (declare )?\\w+ ${name}\\b`).test(
      readFileSync(join(REPO, "dist", declaredIn), "utf8"),
    );
  };
  expect(exportedNames(file).filter((name) => !hasExample(name))).toEqual([]);
});
