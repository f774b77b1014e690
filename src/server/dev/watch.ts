import { once } from "node:events";
import { join, relative, sep } from "node:path";
import { watch } from "chokidar";
import { messageOf } from "../../core/errors.js";
import { stateDirOf } from "../../core/project/paths.js";

const SOURCE_FILE = /\.([cm]?[jt]sx?|json|sql|wasm)$/i;
const SKIPPED_FOLDER = /^(\..*|node_modules)$/;
const SKIPPED_AT_ROOT = new Set(["dist", "coverage"]);
/** drizzle-kit and formatters write several files in a row. */
const SETTLE_MS = 30;

/** Calls back when code, migrations or secrets change. Resolves to the function that stops it. */
export async function watchProject(
  root: string,
  onChange: (files: string[]) => void,
): Promise<() => Promise<void>> {
  const stateDir = stateDirOf(root);
  const secrets = join(stateDir, "secrets");
  const isIgnored = (path: string, isFile: boolean): boolean => {
    if (path === stateDir || path === secrets) return false;
    if (path.startsWith(stateDir + sep)) return true;
    const parts = relative(root, path).split(sep);
    if (SKIPPED_AT_ROOT.has(parts[0] ?? "") || parts.some((part) => SKIPPED_FOLDER.test(part))) {
      return true;
    }
    return isFile && !SOURCE_FILE.test(path);
  };

  const changed: string[] = [];
  let timer: NodeJS.Timeout | undefined;
  const watcher = watch([root, stateDir], {
    ignoreInitial: true,
    ignorePermissionErrors: true,
    ignored: (path, stats) => isIgnored(path, stats?.isFile() ?? false),
  });
  watcher.on("error", (error) => console.error(`Cannot watch for changes: ${messageOf(error)}`));
  watcher.on("all", (event, path) => {
    if (event === "addDir" || event === "unlinkDir") return;
    clearTimeout(timer);
    changed.push(relative(root, path));
    timer = setTimeout(() => onChange(changed.splice(0)), SETTLE_MS);
  });
  await once(watcher, "ready").catch(() => {});
  return () => {
    clearTimeout(timer);
    return watcher.close();
  };
}
