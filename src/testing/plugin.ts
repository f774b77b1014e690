import { isAbsolute, join, resolve, sep } from "node:path";
import { PACKAGE_ROOT } from "../core/project/paths.js";
import { resolveAlias } from "../server/loader/aliases.js";
import { COMPILED_FILE, compile, THIS_NODE } from "../server/loader/compile.js";
import { fileModuleSource, isFileModule, withoutSuffix } from "../server/loader/file-modules.js";
import { Tsconfigs } from "../server/loader/tsconfig.js";

/** A Vite plugin, described without depending on Vite. */
export interface FlingkitPlugin {
  readonly name: string;
}

/**
 * The plugin for vitest. It compiles the app as `fling dev` and `fling build` do, and keeps every
 * test file away from the project's `.fling/`, even one that never imports the test kit.
 *
 * @example
 * export default defineConfig({ plugins: [flingkit()] });
 */
export function flingkit(): FlingkitPlugin {
  let tsconfigs: Tsconfigs;
  const plugin = {
    name: "flingkit",
    enforce: "pre",
    config({ root = "." }: { root?: string }) {
      tsconfigs = new Tsconfigs(resolve(root));
      return {
        test: {
          setupFiles: [join(PACKAGE_ROOT, "dist/testing/setup.js")],
          env: { FLING_TEST_PROJECT: resolve(root) },
        },
      };
    },
    resolveId(specifier: string, importer = "") {
      if (!isAbsolute(importer)) return undefined;
      return resolveAlias(tsconfigs, specifier, resolve(importer))?.replaceAll(sep, "/");
    },
    load: (id: string) =>
      isFileModule(withoutSuffix(id)) ? fileModuleSource(withoutSuffix(id)) : null,
    transform: (source: string, id: string) =>
      isAbsolute(id) && COMPILED_FILE.test(id) && !id.includes("?")
        ? compileForTests(tsconfigs, source, resolve(id))
        : null,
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
