import type { MessagePort } from "node:worker_threads";
import { shimFor } from "../workers/shims.js";
import { resolveAlias } from "./aliases.js";
import { compileForNode } from "./compile.js";
import { isInstalled, Tsconfigs } from "./tsconfig.js";

/** Plain data, since Node may run the hooks for `import` on a thread of their own. */
export interface LoaderSettings {
  /** The project's folder. Given where tsx compiles it, and not where a test runner does. */
  readonly root?: string;
  /** Is sent the path of each file that is imported, and of its tsconfig. */
  readonly imports?: MessagePort;
}

/** What the hooks for `import` and for `require` have in common. */
export class Loader {
  readonly #tsconfigs: Tsconfigs | undefined;
  readonly #imports: MessagePort | undefined;

  constructor({ root, imports }: LoaderSettings = {}) {
    this.#tsconfigs = root ? new Tsconfigs(root) : undefined;
    this.#imports = imports;
  }

  /** Resolves shims, and the aliases of every tsconfig but the project's, which tsx resolves. */
  alias(specifier: string, importer: string | undefined): string | undefined {
    const shim = shimFor(specifier, importer);
    if (shim) return shim;
    const tsconfigs = this.#tsconfigs;
    if (!tsconfigs || !importer || tsconfigs.of(importer) === tsconfigs.main) return undefined;
    return resolveAlias(tsconfigs, specifier, importer);
  }

  compile(file: string, format: "esm" | "cjs"): string | undefined {
    return this.#tsconfigs && compileForNode(this.#tsconfigs, file, format);
  }

  noteImport(file: string): void {
    if (!this.#imports || isInstalled(file)) return;
    this.#imports.postMessage([file, this.#tsconfigs?.of(file)?.path ?? file]);
  }
}

/** tsx appends a query string to a file's name. */
export function withoutQuery(path: string): string {
  return path.replace(/\?[^/\\]*$/, "");
}
