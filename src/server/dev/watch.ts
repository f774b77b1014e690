import { once } from "node:events";
import { type Stats, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { type ChokidarOptions, type FSWatcher, watch } from "chokidar";
import { messageOf } from "../../core/errors.js";
import { PACKAGE_ROOT, stateDirOf } from "../../core/project/paths.js";
import { log } from "../../core/runtime/log.js";

const SOURCE_FILE = /\.([cm]?[jt]sx?|json|sql|wasm|txt|html|bin)$/i;
/** Settings and migrations always cause a reload, since they are read without an import. */
const ALWAYS_INPUT = /\.(json|sql)$|^fling\.config\./i;
const SKIPPED_FOLDER = /^(\..*|node_modules)$/;
const SKIPPED_AT_ROOT = new Set(["dist", "coverage"]);
const EDITOR_FILE = /^\.|~$/;
/** drizzle-kit and formatters write several files in a row. */
const SETTLE_MS = 30;

/** Watches the project's sources, and whatever else the app turns out to be made from. */
export class ProjectWatch {
  readonly #root: string;
  readonly #stateDir: string;
  readonly #secrets: string;
  readonly #onChange: (files: string[]) => void;
  readonly #watchers = new Map<string, Promise<FSWatcher>>();
  readonly #inputs = new Set<string>();
  readonly #changed = new Set<string>();
  #timer: NodeJS.Timeout | undefined;

  /** `onChange` is given paths relative to the root, inputs or not. */
  constructor(root: string, onChange: (files: string[]) => void) {
    this.#root = root;
    this.#stateDir = stateDirOf(root);
    this.#secrets = join(this.#stateDir, "secrets");
    this.#onChange = onChange;
    const ignored = (path: string, stats?: Stats): boolean => !this.#isInProject(path, stats);
    this.#watchers.set("project", this.#watch([root, this.#stateDir], { ignored }));
  }

  /** Adds a file or a folder that the app was made from at the time `readAt`. */
  async follow(path: string, readAt: number): Promise<void> {
    const isOurs = path.startsWith(join(PACKAGE_ROOT, "dist") + sep);
    if (isOurs || this.#inputs.has(path)) return;
    this.#inputs.add(path);
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats || (stats.isFile() && this.#isInProject(path, stats))) return;

    // A file's whole folder, so that a file which it imports is seen when it appears.
    const [folder, depth] = stats.isFile() ? [dirname(path), 0] : [path, undefined];
    const key = `${depth} ${folder}`;
    const ignored = (file: string, found?: Stats): boolean => {
      if (!found?.isFile()) return file !== folder && SKIPPED_FOLDER.test(basename(file));
      if (this.#isInProject(file, found)) return true;
      return depth === 0 ? !SOURCE_FILE.test(file) : EDITOR_FILE.test(basename(file));
    };
    if (!this.#watchers.has(key))
      this.#watchers.set(key, this.#watch([folder], { depth, ignored }));
    await this.#watchers.get(key);
    const changedAt = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (changedAt > readAt && changedAt <= Date.now()) this.#note(path);
  }

  /** Whether the app is known to depend on a file that `onChange` named. */
  isInput(file: string): boolean {
    const path = resolve(this.#root, file);
    if (path === this.#secrets || ALWAYS_INPUT.test(basename(path))) return true;
    for (let each = path; each !== dirname(each); each = dirname(each)) {
      if (this.#inputs.has(each)) return true;
    }
    return false;
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#watchers.values()].map(async (each) => (await each).close()));
    clearTimeout(this.#timer);
  }

  #isInProject(path: string, stats?: Stats): boolean {
    if (path === this.#stateDir || path === this.#secrets) return true;
    if (path.startsWith(this.#stateDir + sep)) return false;
    const parts = relative(this.#root, path).split(sep);
    if (SKIPPED_AT_ROOT.has(parts[0] ?? "") || parts.some((part) => SKIPPED_FOLDER.test(part))) {
      return false;
    }
    return !stats?.isFile() || SOURCE_FILE.test(path);
  }

  async #watch(paths: string[], options: ChokidarOptions): Promise<FSWatcher> {
    const watcher = watch(paths, { ignoreInitial: true, ignorePermissionErrors: true, ...options });
    watcher.on("error", (error) => log.error(`Cannot watch for changes: ${messageOf(error)}`));
    watcher.on("all", (event, path) => {
      if (event !== "addDir" && event !== "unlinkDir") this.#note(path);
    });
    await once(watcher, "ready").catch(() => {});
    return watcher;
  }

  #note(path: string): void {
    clearTimeout(this.#timer);
    this.#changed.add(relative(this.#root, path));
    this.#timer = setTimeout(() => {
      const files = [...this.#changed];
      this.#changed.clear();
      this.#onChange(files);
    }, SETTLE_MS);
  }
}
