import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { REPO } from "../support/project.js";

const ENTRIES = {
  flingkit: "index",
  "flingkit/node": "server/index",
  "flingkit/config": "core/config/index",
  "flingkit/testing": "testing/index",
};

/** The top-level statements of a declaration file, without comments. */
function statementsOf(file: string) {
  const text = readFileSync(file, "utf8").replace(/^\s*\/\*\*[\s\S]*?\*\/\n/gm, "");
  return text.split(/^(?=export|import|declare|interface|type )/m).map((each) => each.trimEnd());
}

/** Follows a name to its declaration, and on to every type of ours that the declaration mentions. */
function collect(file: string, name: string, found: Map<string, string>) {
  const id = `${relative(join(REPO, "dist"), file)} ${name}`;
  if (found.has(id)) return;
  for (const statement of statementsOf(file)) {
    const [, names, from] =
      /^(?:export|import) (?:type )?(\*|\{[^}]*\}) from "(\..*)\.js"/.exec(statement) ?? [];
    if (from && (names === "*" || names.split(/[\s,{}]+/).includes(name))) {
      collect(join(dirname(file), `${from}.d.ts`), name, found);
    } else if (
      new RegExp(`^(export )?(declare )?(const|function|class|interface|type) ${name}\\b`).test(
        statement,
      )
    ) {
      found.set(id, [found.get(id), statement].filter(Boolean).join("\n"));
    }
  }
  for (const mentioned of new Set(found.get(id)?.match(/\b[A-Z]\w*/g)))
    collect(file, mentioned, found);
}

function exportedNames(file: string): string[] {
  return statementsOf(file).flatMap((statement) => {
    const [, names, from] =
      /^export (?:type )?(\*|\{[^}]*\}) from "(\..*)\.js"/.exec(statement) ?? [];
    if (names === "*") return exportedNames(join(dirname(file), `${from}.d.ts`));
    return names?.split(/[\s,{}]+/).filter((word) => word && word !== "type") ?? [];
  });
}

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
