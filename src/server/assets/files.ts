import { readdirSync, realpathSync, statSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { codeOf, FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { assetSettings } from "./settings.js";

const MAX_FILE_BYTES = 25 * 1024 * 1024;
const MAX_FILES = 100_000;

const PRIVATE_NAME = /^(\.(?!well-known$)|node_modules$|__fling$)/;
/** Package managers keep the real packages in a hidden folder of node_modules. */
const HIDDEN_STEP = /(?<=^|(?<!node_modules)[\\/])\.(?!(\.|well-known)([\\/]|$))/;
/** Cloudflare would act on these files and Node would not. */
const RULE_FILES = ["_headers", "_redirects", ".assetsignore"];
const NOT_THERE = new Set(["ENOENT", "ENOTDIR", "ELOOP"]);

/** A file or folder that may be served. */
interface Entry {
  /** With links resolved. */
  readonly path: string;
  readonly isFolder: boolean;
  readonly size: number;
}

/** Every static file: its path in a URL, decoded, and its place on the disk. */
export function listAssets(project: Project): Map<string, string> {
  const files = new Map<string, string>();
  const walk = (folder: string, prefix: string, ancestors: readonly string[]): void => {
    for (const name of namesIn(folder)) {
      const entry = admitChild(project, folder, name);
      if (entry?.isFolder === false) {
        files.set(prefix + name, withinLimits(project, entry, files.size));
      } else if (entry && !ancestors.includes(entry.path)) {
        walk(entry.path, `${prefix}${name}/`, [...ancestors, entry.path]);
      }
    }
  };
  const top = topFolder(project);
  if (top) walk(top.path, "/", [top.path]);

  const { directory = "", required, spa } = assetSettings(project);
  if (required && (!top || (spa && !files.has("/index.html")))) {
    const missing = relative(project.root, top ? join(directory, "index.html") : directory);
    throw new FlingError("ASSETS_NOT_FOUND", `There is no ${missing} to serve.`, {
      next: "Build the front end first, or correct `assets` in fling.config.ts.",
    });
  }
  return files;
}

/** What `listAssets` would hold for one path, at this moment. */
export function findAsset(project: Project, path: string): string | undefined {
  let entry = topFolder(project);
  for (const name of path.split("/").slice(1)) {
    // Only a listed name is ever joined: the case must match, and ".." leads nowhere.
    if (!entry?.isFolder || !namesIn(entry.path).includes(name)) return undefined;
    entry = admitChild(project, entry.path, name);
  }
  return entry?.isFolder === false ? withinLimits(project, entry, 0) : undefined;
}

function topFolder(project: Project): Entry | undefined {
  const { directory } = assetSettings(project);
  const top = directory === undefined ? undefined : admit(project, directory);
  if (!top?.isFolder) return undefined;
  const ruleFile = RULE_FILES.map((name) => join(top.path, name)).find(realPath);
  if (!ruleFile) return top;
  const problem = `${relative(project.root, ruleFile)} would take effect on Cloudflare but not on Node.`;
  throw new FlingError("ASSETS_UNSUPPORTED", problem, {
    next: "Remove it. Answer such paths from a route, and keep private files out of the folder.",
  });
}

function namesIn(folder: string): string[] {
  return readdirSync(folder).filter((name) => !PRIVATE_NAME.test(name));
}

/** A link publishes neither a hidden file, such as `.env`, nor the project as a whole. */
function admitChild(project: Project, folder: string, name: string): Entry | undefined {
  const entry = admit(project, join(folder, name));
  if (!entry || entry.path === join(folder, name)) return entry;
  if (join(realPath(project.root) ?? project.root, sep).startsWith(join(entry.path, sep)))
    return undefined;
  return HIDDEN_STEP.test(relative(folder, entry.path)) ? undefined : entry;
}

/** Refuses the project's state, under any name and through any link. */
function admit({ root, stateDir }: Project, link: string): Entry | undefined {
  const path = realPath(link);
  if (!path || relative(root, path).split(sep).includes(".fling")) return undefined;
  if ((path + sep).startsWith((realPath(stateDir) ?? stateDir) + sep)) return undefined;
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile() && !stats?.isDirectory()) return undefined;
  return { path, isFolder: stats.isDirectory(), size: stats.size };
}

function realPath(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch (error) {
    if (NOT_THERE.has(codeOf(error) ?? "")) return undefined;
    throw error;
  }
}

function withinLimits({ root, target }: Project, { path, size }: Entry, before: number): string {
  if (target === "node" || (size <= MAX_FILE_BYTES && before < MAX_FILES)) return path;
  const problem =
    size > MAX_FILE_BYTES
      ? `${relative(root, path)} is larger than 25 MiB, Cloudflare's limit for a static file.`
      : "There are more than 100,000 static files, which is Cloudflare's limit.";
  throw new FlingError("ASSETS_TOO_LARGE", problem, {
    next: 'Serve such files from `storage`, or self-host with target: "node".',
  });
}
