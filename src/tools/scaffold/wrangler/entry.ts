import { existsSync } from "node:fs";
import { join } from "node:path";
import { readManifest } from "../../../core/project/project.js";
import type { Draft } from "./draft.js";
import { asPath } from "./resources.js";

export function carryEntry(draft: Draft, root: string, given: unknown): void {
  const main = given ?? mainInScripts(root);
  if (typeof main !== "string")
    return void draft.remark("main", "There is none. Set `entry` to the app's main file.");
  const entry = asPath(main);
  draft.set(["entry"], entry, "main");
  if (!existsSync(join(root, entry)))
    draft.remark("main", `There is no ${entry}. If a build makes it, set \`entry\` to its source.`);
}

/** Many apps name it on the command line instead, as in `wrangler dev src/index.ts`. */
function mainInScripts(root: string): string | undefined {
  const { scripts } = (readManifest(root) ?? {}) as { scripts?: object };
  return Object.values(scripts ?? {})
    .flatMap((script) => /\bwrangler (?:dev|deploy|publish) ([^&|;]*)/.exec(script)?.[1] ?? [])
    .flatMap((args) => args.split(/\s+/))
    .find((arg) => /\.[cm]?[jt]sx?$/.test(arg) && existsSync(join(root, arg)));
}
