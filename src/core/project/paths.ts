import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { currentIo } from "./io.js";

/** The folder that flingkit is installed in. */
export const PACKAGE_ROOT: string = resolve(fileURLToPath(import.meta.url), "../../../..");

export const CONFIG_FILES: readonly string[] = ["ts", "mts", "js", "mjs"].map(
  (extension) => `fling.config.${extension}`,
);

/** Inside the state folder: the build and the data of `fling dev --workerd`. */
export const WORKERD_FOLDER = "workerd";

/** The nearest folder with a config file or a package.json, else `from` itself. */
export function findProjectRoot(from: string = currentIo().cwd()): string {
  for (let folder = resolve(from); ; folder = dirname(folder)) {
    if ([...CONFIG_FILES, "package.json"].some((file) => existsSync(join(folder, file)))) {
      return folder;
    }
    if (dirname(folder) === folder) return resolve(from);
  }
}

/** Where a project keeps its secrets, data and builds. */
export function stateDirOf(root: string): string {
  return resolve(root, currentIo().env.FLING_DIR || ".fling");
}

/** A path without links, even if its last parts do not exist yet. */
export function realPath(path: string): string {
  const full = resolve(path);
  if (existsSync(full)) return realpathSync.native(full);
  return dirname(full) === full ? full : join(realPath(dirname(full)), basename(full));
}
