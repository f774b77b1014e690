import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, join, resolve } from "node:path";
import { type Config, defineConfig } from "../config/config.js";
import { FlingError, messageOf } from "../errors.js";
import type { Target } from "../platform.js";
import { decodeText } from "../text/decode.js";
import { configOf } from "./environment.js";
import { CONFIG_FILES, findProjectRoot, stateDirOf } from "./paths.js";

const USUAL_ENTRIES = ["src/worker/index.ts", "src/index.ts"];
/** A Worker's own folder comes first, since beside one src/index.tsx is a front end. */
const OTHER_ENTRIES = ["src/worker/index", "worker/index", "src/index"].flatMap((stem) =>
  ["ts", "tsx", "mts", "js", "jsx", "mjs"].map((extension) => `${stem}.${extension}`),
);

/** An app on the disk. Paths are absolute. */
export interface Project {
  readonly root: string;
  /** `.fling`, unless `FLING_DIR` names another folder. */
  readonly stateDir: string;
  readonly dataDir: string;
  readonly config: Config;
  readonly target: Target;
  /** The one of the config's `environments` that `config` has been resolved for. */
  readonly environment?: string;
}

/** Finds the project around a folder and reads its config, for one of its `environments` if given. */
export function loadProject(from?: string, environment?: string): Project {
  const root = findProjectRoot(from);
  const stateDir = stateDirOf(root);
  const whole = loadConfig(root);
  const config = environment === undefined ? whole : configOf(whole, environment);
  const target = config.target ?? "cloudflare";
  return { root, stateDir, dataDir: join(stateDir, "data"), config, target, environment };
}

/** Where the builds and the secrets of the project's environment are kept. */
export function environmentDir({ stateDir, environment }: Project): string {
  return environment ? join(stateDir, "environments", environment) : stateDir;
}

// Synchronous, because a script's first `secrets.get` or `db` call has no set-up to await.
function loadConfig(root: string): Config {
  const name = CONFIG_FILES.find((file) => existsSync(join(root, file)));
  if (!name) return {};
  const tsx = createRequire(import.meta.url)("tsx/cjs/api") as typeof import("tsx/cjs/api");
  // The compiler would replace invalid text, and so change a value without a word.
  decodeText(readFileSync(join(root, name)), name);
  let exported: unknown;
  try {
    exported = tsx.require(join(root, name), import.meta.url).default;
  } catch (cause) {
    if (cause instanceof FlingError) throw cause;
    const problem = `Cannot load ${name}: ${messageOf(cause).split("\nRequire stack")[0]}`;
    throw new FlingError("CONFIG_INVALID", problem, { next: "Fix the file, or delete it.", cause });
  }
  if (exported !== undefined) return defineConfig(exported as Config);
  throw new FlingError("CONFIG_INVALID", `${name} has no default export.`, {
    next: "End it with `export default defineConfig({ … })`.",
  });
}

/** The app's entry file, if there is one. */
export function findEntry({ root, config }: Project): string | undefined {
  const candidates = config.entry ? [config.entry] : [...USUAL_ENTRIES, ...OTHER_ENTRIES];
  return candidates.map((file) => resolve(root, file)).find((file) => existsSync(file));
}

export function requireEntry(project: Project): string {
  const entry = findEntry(project);
  if (entry) return entry;
  const tried = project.config.entry ?? USUAL_ENTRIES.join(" or ");
  throw new FlingError("ENTRY_NOT_FOUND", `There is no app entry at ${tried} in ${project.root}.`, {
    next: "Create that file, set `entry` in fling.config.ts, or start a project with `fling init`.",
  });
}

/** The app's name: from the config, else from package.json or the folder. */
export function appName({ root, config }: Project): string {
  return config.name ?? toAppName(readManifest(root)?.name ?? basename(root));
}

/** The nearest name that Cloudflare and npm both accept. */
export function toAppName(text: string): string {
  const dashed = text.toLowerCase().replace(/[^a-z0-9]+/g, "-");
  return dashed.slice(0, 54).replace(/^-|-$/g, "") || "app";
}

/** The parts of a package.json that we read. */
export interface PackageManifest {
  name?: string;
  version?: string;
  type?: string;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
}

export function readManifest(folder: string): PackageManifest | undefined {
  const file = join(folder, "package.json");
  if (!existsSync(file)) return undefined;
  try {
    return JSON.parse(decodeText(readFileSync(file), file)) as PackageManifest;
  } catch (cause) {
    const problem = `Cannot read ${file}: ${messageOf(cause)}`;
    throw new FlingError("CONFIG_INVALID", problem, { next: "Fix the file.", cause });
  }
}
