import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve, sep } from "node:path";
import { codeOf } from "../../core/errors.js";
import { type PackageManager, packageManagerOf } from "../../core/project/package-manager.js";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import { type PackageManifest, readManifest, toAppName } from "../../core/project/project.js";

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
  const ignore =
    kept.includes(".gitignore") && !readFileSync(join(root, ".gitignore")).includes(".fling");
  const manager = packageManagerOf(root);
  const setUp = existing ? missingFrom(existing, manifest, manager) : [manager.install];
  return { written, kept, setUp: ignore ? ["echo .fling >> .gitignore", ...setUp] : setUp };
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

function createFile(path: string, content: string): boolean {
  mkdirSync(dirname(path), { recursive: true });
  try {
    writeFileSync(path, content, { flag: "wx" });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  }
}

/** How a new project can install the flingkit that is running: the way this copy was installed. */
function ownSource(): string {
  const modules = PACKAGE_ROOT.indexOf(`${sep}node_modules${sep}`);
  if (modules < 0) return `file:${PACKAGE_ROOT}`;
  const owner = PACKAGE_ROOT.slice(0, modules);
  const { dependencies, devDependencies } = readManifest(owner) ?? {};
  const spec = { ...dependencies, ...devDependencies }[basename(PACKAGE_ROOT)];
  if (spec?.startsWith("file:")) return `file:${resolve(owner, spec.slice("file:".length))}`;
  return spec && /^git|^https?:/.test(spec) ? spec : `^${readManifest(PACKAGE_ROOT)?.version}`;
}

function missingFrom(
  existing: PackageManifest,
  wanted: PackageManifest,
  manager: PackageManager,
): string[] {
  const has = { ...existing.dependencies, ...existing.devDependencies };
  const install = (command: string, packages: Record<string, string> = {}): string[] => {
    const missing = Object.entries(packages).filter(([name]) => !(name in has));
    const specs = missing.map(([name, range]) => JSON.stringify(`${name}@${range}`));
    return specs.length > 0 ? [`${command} ${specs.join(" ")}`] : [];
  };
  return [
    ...(existing.type === "module" ? [] : ["npm pkg set type=module"]),
    ...install(manager.add, wanted.dependencies),
    ...install(manager.addDev, wanted.devDependencies),
  ];
}
