import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { codeOf } from "../../core/errors.js";
import { packageManagerOf } from "../../core/project/package-manager.js";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import { readManifest, toAppName } from "../../core/project/project.js";
import { flingkitSpecifier, gitignoreCommands, installCommands } from "./set-up.js";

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
  const source = flingkitSpecifier();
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
  const install = existing ? installCommands(root, manifest) : [packageManagerOf(root).install];
  return { written, kept, setUp: [...gitignoreCommands(root), ...install] };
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

/** False if the file is there already, and then it is left alone. */
export function createFile(path: string, content: string): boolean {
  mkdirSync(dirname(path), { recursive: true });
  try {
    writeFileSync(path, content, { flag: "wx" });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  }
}
