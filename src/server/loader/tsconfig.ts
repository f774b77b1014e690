import { existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import {
  createFilesMatcher,
  createPathsMatcher,
  parseTsconfig,
  type TsConfigJsonResolved,
} from "get-tsconfig";
import { parse as parseJsonc } from "jsonc-parser";
import { messageOf } from "../../core/errors.js";
import { log } from "../../core/runtime/log.js";

/** The options that change the code which esbuild emits. */
const EMIT_OPTIONS = [
  "alwaysStrict",
  "experimentalDecorators",
  "importsNotUsedAsValues",
  "jsx",
  "jsxFactory",
  "jsxFragmentFactory",
  "jsxImportSource",
  "preserveValueImports",
  "strict",
  "target",
  "useDefineForClassFields",
  "verbatimModuleSyntax",
] as const;

export type EmitOptions = Readonly<Record<string, unknown>>;

/** A tsconfig file, with what it extends merged in. */
export interface Tsconfig {
  readonly path: string;
  readonly emit: EmitOptions;
  readonly wantsDecoratorMetadata: boolean;
  /** `paths`, with absolute targets. */
  readonly paths: Readonly<Record<string, string[]>>;
  readonly references: readonly string[];
  includes(file: string): boolean;
  /** Where `paths` and `baseUrl` say to look for a specifier. */
  aliases(specifier: string): string[];
}

/** Decides which tsconfig each file is compiled by, for Node, the Worker and tests alike. */
export class Tsconfigs {
  /** The project's own, even if it cannot be read. */
  readonly mainPath: string | undefined;
  /** One that the user named to tsx comes before any other. */
  readonly #chosen: string | undefined;
  readonly #read = new Map<string, Tsconfig | undefined>();
  readonly #byFile = new Map<string, Tsconfig | undefined>();

  constructor(root: string) {
    const nearest = nearestTo(root);
    const named = process.env.TSX_TSCONFIG_PATH;
    this.mainPath = named ? resolve(named) : nearest;
    this.#chosen = this.mainPath === nearest ? undefined : this.mainPath;
  }

  get main(): Tsconfig | undefined {
    return this.#open(this.mainPath);
  }

  /**
   * As an editor chooses: the nearest tsconfig, or the one among its references that includes the
   * file. An installed package has none.
   */
  of(file: string): Tsconfig | undefined {
    if (isInstalled(file)) return undefined;
    if (!this.#byFile.has(file)) this.#byFile.set(file, this.#choose(file));
    return this.#byFile.get(file);
  }

  #choose(file: string): Tsconfig | undefined {
    const nearest = nearestTo(dirname(file));
    const queue = new Set([this.#chosen, nearest, this.mainPath]);
    for (const path of queue) {
      const config = this.#open(path);
      if (config?.includes(file)) return config;
      for (const reference of config?.references ?? []) {
        const referenced = this.#open(reference);
        if (referenced?.includes(file)) return referenced;
        queue.add(reference);
      }
    }
    return this.#open(nearest) ?? this.main;
  }

  #open(path: string | undefined): Tsconfig | undefined {
    if (path === undefined) return undefined;
    if (!this.#read.has(path)) this.#read.set(path, readTsconfig(path));
    return this.#read.get(path);
  }
}

export function isInstalled(file: string): boolean {
  return file.includes(`${sep}node_modules${sep}`);
}

function nearestTo(folder: string): string | undefined {
  const path = join(folder, "tsconfig.json");
  if (existsSync(path)) return path;
  return dirname(folder) === folder ? undefined : nearestTo(dirname(folder));
}

function readTsconfig(path: string): Tsconfig | undefined {
  try {
    const config = readSettings(path);
    const options = config.compilerOptions ?? {};
    const matches = createFilesMatcher({ path, config });
    const aliases = createPathsMatcher({ path, config }) ?? (() => []);
    return {
      path,
      paths: Object.fromEntries(Object.keys(options.paths ?? {}).map((key) => [key, aliases(key)])),
      emit: Object.fromEntries(EMIT_OPTIONS.map((name) => [name, options[name]])),
      wantsDecoratorMetadata: options.emitDecoratorMetadata === true,
      references: (config.references ?? [])
        .map((reference) => resolve(dirname(path), reference.path))
        .map((target) => (target.endsWith(".json") ? target : join(target, "tsconfig.json")))
        .filter((target) => existsSync(target)),
      includes: (file) => matches(file) !== undefined,
      aliases,
    };
  } catch (error) {
    log.warn(`${path} is not used, since it cannot be read: ${messageOf(error)}`);
    return undefined;
  }
}

/** What a package's tsconfig extends is often not installed in production. Its own settings hold. */
function readSettings(path: string): TsConfigJsonResolved {
  try {
    return parseTsconfig(path);
  } catch (error) {
    const { extends: base, ...own } = parseJsonc(readFileSync(path, "utf8"));
    if (!base) throw error;
    log.warn(`${path} is used without what it extends: ${messageOf(error)}`);
    return own;
  }
}
