import { join, resolve } from "node:path";
import { PACKAGE_ROOT } from "../core/project/paths.js";
import { WASM_IMPORT, wasmModuleSource, withoutSuffix } from "../server/loader/wasm-hook.js";

/** A Vite plugin, described without depending on Vite. */
export interface FlingkitPlugin {
  readonly name: string;
}

/**
 * The plugin for vitest. It lets tests import `.wasm` files, and keeps every test file away from
 * the project's `.fling/`, even one that never imports the test kit.
 *
 * @example
 * export default defineConfig({ plugins: [flingkit()] });
 */
export function flingkit(): FlingkitPlugin {
  const plugin = {
    name: "flingkit",
    enforce: "pre",
    config: ({ root = "." }: { root?: string }) => ({
      test: {
        setupFiles: [join(PACKAGE_ROOT, "dist/testing/setup.js")],
        env: { FLING_TEST_PROJECT: resolve(root) },
      },
    }),
    load: (id: string) => (WASM_IMPORT.test(id) ? wasmModuleSource(withoutSuffix(id)) : null),
  };
  return plugin;
}
