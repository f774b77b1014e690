import { existsSync, readFileSync } from "node:fs";
import { basename, join, resolve, sep } from "node:path";
import { packageManagerOf } from "../../core/project/package-manager.js";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import { type PackageManifest, readManifest } from "../../core/project/project.js";

type Packages = Record<string, string>;

const OPTIONAL_PEERS = ["drizzle-orm", "wrangler"];

/** How a new project can install the flingkit that is running: the way this copy was installed. */
export function flingkitSpecifier(): string {
  const modules = PACKAGE_ROOT.indexOf(`${sep}node_modules${sep}`);
  if (modules < 0) return `file:${PACKAGE_ROOT}`;
  const owner = PACKAGE_ROOT.slice(0, modules);
  const { dependencies, devDependencies } = readManifest(owner) ?? {};
  const spec = { ...dependencies, ...devDependencies }[basename(PACKAGE_ROOT)];
  if (spec?.startsWith("file:")) return `file:${resolve(owner, spec.slice("file:".length))}`;
  return spec && /^git|^https?:/.test(spec) ? spec : `^${readManifest(PACKAGE_ROOT)?.version}`;
}

/** The commands that give an existing project what it lacks of the `wanted` one. */
export function installCommands(root: string, wanted: PackageManifest): string[] {
  const existing = readManifest(root);
  const manager = packageManagerOf(root);
  const has = packagesOf(existing);
  const install = (command: string, packages: Packages = {}): string[] => {
    const missing = Object.entries(packages).filter(([name]) => !(name in has));
    return installing(command, missing);
  };
  return [
    ...(existing?.type === "module" ? [] : ["npm pkg set type=module"]),
    ...install(manager.add, wanted.dependencies),
    ...install(manager.addDev, wanted.devDependencies),
  ];
}

/** The commands that add flingkit to an app, with new enough versions of the packages it shares. */
export function commandsToAddFlingkit(root: string): string[] {
  const has = packagesOf(readManifest(root));
  const peers = Object.entries(readManifest(PACKAGE_ROOT)?.peerDependencies ?? {})
    .map(([name, ranges]): [string, string] => [name, nearestRange(ranges, has[name])])
    .filter(([name, range]) =>
      name in has ? isBelow(has[name] as string, range) : !OPTIONAL_PEERS.includes(name),
    );
  const own: [string, string][] = "flingkit" in has ? [] : [["flingkit", flingkitSpecifier()]];
  // In one command, since npm refuses any step that leaves a peer too old.
  return [
    ...gitignoreCommands(root),
    ...installing(packageManagerOf(root).add, [...own, ...peers]),
  ];
}

/** The state folder holds secrets and data. */
export function gitignoreCommands(root: string): string[] {
  const file = join(root, ".gitignore");
  const text = existsSync(file) ? readFileSync(file) : Buffer.alloc(0);
  return text.includes(".fling") ? [] : ["echo .fling >> .gitignore"];
}

/** A path as it is typed in a command. */
export function asArgument(path: string): string {
  return /^[\w./-]+$/.test(path) ? path : JSON.stringify(path);
}

function packagesOf(manifest: PackageManifest | undefined): Packages {
  return { ...manifest?.dependencies, ...manifest?.devDependencies };
}

function installing(command: string, packages: [string, string][]): string[] {
  const specs = packages.map(([name, range]) => JSON.stringify(`${name}@${range}`));
  return specs.length > 0 ? [`${command} ${specs.join(" ")}`] : [];
}

/** Of `^3.25 || ^4.1`, the one with the major version that the app has, else the first. */
function nearestRange(ranges: string, has = ""): string {
  const choices = ranges.split("||").map((range) => range.trim());
  return (
    choices.find((range) => versionIn(range)[0] === versionIn(has)[0]) ?? (choices[0] as string)
  );
}

/** A range with no version, such as `latest` or `catalog:`, is taken to be new enough. */
function isBelow(range: string, least: string): boolean {
  const [has, needs] = [versionIn(range), versionIn(least)];
  const gaps = needs.map((part, at) => (has[at] ?? 0) - part);
  return has.length > 0 && (gaps.find((gap) => gap !== 0) ?? 0) < 0;
}

function versionIn(range: string): number[] {
  return /^\W*(\d+(\.\d+)*)/.exec(range)?.[1]?.split(".").map(Number) ?? [];
}
