import type { Plugin } from "esbuild";
import { WASM_IMPORT, withoutSuffix } from "../../server/loader/file-modules.js";

const SHIM = "wasm-shim";

/** Turns each way of asking for a `.wasm` file into a plain import, which workerd compiles. */
export const wasmImports: Plugin = {
  name: "wasm-imports",
  setup(build) {
    build.onResolve({ filter: WASM_IMPORT }, async ({ path, kind, resolveDir, pluginData }) => {
      if (pluginData !== undefined) return null;
      const found = await build.resolve(withoutSuffix(path), {
        kind,
        resolveDir,
        pluginData: SHIM,
      });
      // A Worker has no require().
      const needsShim = kind === "require-call" && found.path.endsWith(".wasm");
      return needsShim ? { ...found, namespace: SHIM, pluginData: resolveDir } : found;
    });
    build.onLoad({ filter: /./, namespace: SHIM }, ({ path, pluginData }) => ({
      contents: `import compiled from ${JSON.stringify(path)}; module.exports = compiled;`,
      resolveDir: pluginData,
      loader: "js",
    }));
  },
};
