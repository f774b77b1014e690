import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { packageManagerOf } from "../../core/project/package-manager.js";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import { readManifest, toAppName } from "../../core/project/project.js";
import { createFile } from "./create-file.js";
import { ownSource, stepsToIgnore, stepsToMatch } from "./set-up.js";

const TEMPLATE = join(PACKAGE_ROOT, "template");

export interface Scaffolded {
  readonly written: string[];
  /** Files that were there already. */
  readonly kept: string[];
  /** The commands that make the project ready to run. */
  readonly setUp: string[];
}

/** Copies the template into `root`, leaving every existing file alone. */
export function scaffold(root: string): Scaffolded {
  const existing = readManifest(root);
  const source = ownSource();
  const template = readManifest(TEMPLATE) ?? {};
  const manifest = {
    ...template,
    name: toAppName(basename(root)),
    dependencies: { ...template.dependencies, flingkit: source },
  };

  const files = readTemplate().set("package.json", `${JSON.stringify(manifest, null, 2)}\n`);
  // Linked to a checkout, the app would load a second Drizzle, Hono and zod from there.
  if (source === `file:${PACKAGE_ROOT}`) files.set(".npmrc", "install-links=true\n");

  const written: string[] = [];
  const kept: string[] = [];
  for (const [file, content] of files) {
    (createFile(join(root, file), content) ? written : kept).push(file);
  }
  const install = existing ? stepsToMatch(root, manifest) : [packageManagerOf(root).install];
  return { written, kept, setUp: [...stepsToIgnore(root), ...install] };
}

function readTemplate(): Map<string, string> {
  const files = (readdirSync(TEMPLATE, { recursive: true }) as string[])
    .filter((file) => statSync(join(TEMPLATE, file)).isFile())
    .sort();
  // npm leaves .gitignore out of a package.
  return new Map(
    files.map((file) => [
      file === "gitignore" ? ".gitignore" : file,
      readFileSync(join(TEMPLATE, file), "utf8"),
    ]),
  );
}
