import { isAbsolute, join, resolve, sep } from "node:path";
import { PACKAGE_ROOT } from "../core/project/paths.js";
import { findEntry, loadProject } from "../core/project/project.js";
import { resolveAlias } from "../server/loader/aliases.js";
import { resolveAsBundler } from "../server/loader/bundler-packages.js";
import { COMPILED_FILE, compile, THIS_NODE } from "../server/loader/compile.js";
import { fileModuleSource, isFileModule, withoutSuffix } from "../server/loader/file-modules.js";
import { Tsconfigs } from "../server/loader/tsconfig.js";
import { shimFor } from "../server/workers/shims.js";
import { codeToShareExports } from "./entry-module.js";

/** A Vite plugin, described without depending on Vite. */
export interface FlingkitPlugin {
  readonly name: string;
}

interface Resolver {
  /** Asks Vite and the other plugins. */
  resolve(specifier: string, importer: string, options?: object): Promise<unknown>;
}

/**
 * The plugin for vitest. It compiles the app as `fling dev` and `fling build` do, and keeps every
 * test file away from the project's `.fling/`, even one that never imports the test kit.
 *
 * @example
 * import { defineConfig } from "vitest/config";
 * export default defineConfig({ plugins: [flingkit()] });
 */
export function flingkit(): FlingkitPlugin {
  let tsconfigs: Tsconfigs;
  let entry: string | undefined;
  const plugin = {
    name: "flingkit",
    enforce: "pre",
    config({ root = "." }: { root?: string }) {
      tsconfigs = new Tsconfigs(resolve(root));
      entry = findEntry(loadProject(resolve(root)));
      return {
        test: {
          setupFiles: [join(PACKAGE_ROOT, "dist/testing/setup.js")],
          env: { FLING_TEST_PROJECT: resolve(root) },
        },
      };
    },
    async resolveId(this: Resolver, specifier: string, importer = "", options?: object) {
      if (!isAbsolute(importer)) return undefined;
      const file =
        shimFor(specifier, importer) ?? resolveAlias(tsconfigs, specifier, resolve(importer));
      if (file) return file.replaceAll(sep, "/");
      // If neither finds it, Vite looks again and reports why.
      const usual = await this.resolve(specifier, importer, options).catch(() => null);
      return usual ?? resolveAsBundler(specifier, resolve(importer))?.replaceAll(sep, "/");
    },
    load: (id: string) =>
      isFileModule(withoutSuffix(id)) ? fileModuleSource(withoutSuffix(id)) : null,
    transform(source: string, id: string) {
      if (!isAbsolute(id) || id.includes("?")) return null;
      const code = resolve(id) === entry ? source + codeToShareExports(id) : source;
      if (COMPILED_FILE.test(id)) return compileForTests(tsconfigs, code, resolve(id));
      return code === source ? null : { code, map: null };
    },
  };
  return plugin;
}

function compileForTests(tsconfigs: Tsconfigs, source: string, file: string): object {
  const emit = tsconfigs.of(file)?.emit;
  // JSX that the tsconfig does not compile belongs to a front end, which has a plugin for it.
  const jsx = /^react(-jsx|$)/.test(String(emit?.jsx)) ? undefined : "preserve";
  const { code, map } = compile(source, file, emit, { target: THIS_NODE, sourcemap: true, jsx });
  return { code, map };
}
