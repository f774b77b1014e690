import { statSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join, resolve } from "node:path";
import { isInstalled, type Tsconfigs } from "./tsconfig.js";

/** What an import may leave out, in the order that tsx tries. */
export const IMPLIED_EXTENSIONS: readonly string[] = [".ts", ".tsx", ".jsx", ".js", ".json"];

/** The file that `paths` or `baseUrl` gives a specifier: by the importer's tsconfig, else the project's. */
export function resolveAlias(
  tsconfigs: Tsconfigs,
  specifier: string,
  importer: string,
): string | undefined {
  if (/^([./]|\w+:)/.test(specifier) || isBuiltin(specifier) || isInstalled(importer)) return;
  return [...new Set([tsconfigs.of(importer), tsconfigs.main])]
    .flatMap((config) => config?.aliases(specifier) ?? [])
    .flatMap((target) => spellings(resolve(target)))
    .find(isFile);
}

function spellings(path: string): string[] {
  return [
    path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2"),
    path.replace(/\.js$/, ".tsx"),
    path,
    ...[path, join(path, "index")].flatMap((stem) => IMPLIED_EXTENSIONS.map((end) => stem + end)),
  ];
}

function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch {
    // A part of the path is itself a file.
    return false;
  }
}
