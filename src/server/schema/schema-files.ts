import { readdirSync, statSync } from "node:fs";
import { join, resolve, sep } from "node:path";

/** The source files that a `schema` entry of drizzle-kit's config names: a file, a folder or a glob. */
export function schemaFiles(root: string, pattern: string): string[] {
  const parts = pattern.split("/");
  const wild = parts.findIndex((part) => /[*?{]/.test(part));
  const base = resolve(root, wild < 0 ? pattern : parts.slice(0, wild).join("/"));
  const matches = wild < 0 ? [base] : expand(base, parts.slice(wild));
  return matches
    .flatMap((path) => (statSync(path).isDirectory() ? children(path) : [path]))
    .filter((path) => /(?<!\.d)\.[cm]?[jt]sx?$/.test(path));
}

function expand(path: string, [part, ...rest]: readonly string[]): string[] {
  if (part === undefined) return [path];
  const inside = children(path).filter((child) => !child.endsWith(`${sep}node_modules`));
  if (part === "**")
    return [...expand(path, rest), ...inside.flatMap((child) => expand(child, [part, ...rest]))];
  const name = toRegExp(part);
  return inside
    .filter((child) => name.test(child.slice(path.length + 1)))
    .flatMap((child) => expand(child, rest));
}

function children(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [];
  return readdirSync(path)
    .filter((name) => !name.startsWith("."))
    .map((name) => join(path, name));
}

function toRegExp(glob: string): RegExp {
  const source = glob
    .replace(/[.+^$()|[\]\\]/g, "\\$&")
    .replaceAll("?", ".")
    .replaceAll("*", ".*")
    .replace(/\{([^}]*)\}/g, (_, choices: string) => `(${choices.replaceAll(",", "|")})`);
  return new RegExp(`^${source}$`);
}
