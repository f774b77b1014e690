// Reads the public API from the built declaration files.
import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { REPO } from "../support/project.js";

export const ENTRIES = {
  flingkit: "index",
  "flingkit/node": "server/index",
  "flingkit/config": "core/config/index",
  "flingkit/testing": "testing/index",
};

/** The top-level statements of a declaration file, without comments. */
export function statementsOf(file: string) {
  const text = readFileSync(file, "utf8").replace(/^\s*\/\*\*[\s\S]*?\*\/\n/gm, "");
  return text.split(/^(?=export|import|declare|interface|type )/m).map((each) => each.trimEnd());
}

/** Follows a name to its declaration, and on to every type of ours that the declaration mentions. */
export function collect(file: string, name: string, found: Map<string, string>) {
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

export function exportedNames(file: string): string[] {
  return statementsOf(file).flatMap((statement) => {
    const [, names, from] =
      /^export (?:type )?(\*|\{[^}]*\}) from "(\..*)\.js"/.exec(statement) ?? [];
    if (names === "*") return exportedNames(join(dirname(file), `${from}.d.ts`));
    return names?.split(/[\s,{}]+/).filter((word) => word && word !== "type") ?? [];
  });
}
