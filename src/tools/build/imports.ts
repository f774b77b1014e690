import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { sep } from "node:path";
import type { Plugin } from "esbuild";
import {
  readText,
  TEXT_FILE,
  WASM_IMPORT,
  withoutSuffix,
} from "../../server/loader/file-modules.js";

/** The Node modules that workerd implements, rather than stubs, under `nodejs_compat`. */
const SUPPORTED = new Set(
  `assert async_hooks buffer crypto diagnostics_channel dns events http https net path process
  querystring stream string_decoder timers tls url util zlib`.split(/\s+/),
);
/** workerd has these as stubs. Packages often import them for code that never runs. */
const STUBBED = new Set(["fs", "os"]);
const NODE_ONLY_PACKAGE = /^(better-sqlite3|@hono\/node-server|fling(k)?it\/(node|testing))(\/|$)/;
const NODE_SHIM = "node-shim";

/** Leaves supported Node modules to workerd, and reports every other with the file that imports it. */
export const nodeImports: Plugin = {
  name: "node-imports",
  setup(build) {
    build.onResolve({ filter: /^[^./]|\.node$/ }, ({ path, kind, resolveDir, namespace }) => {
      if (path.startsWith("cloudflare:") || namespace === NODE_SHIM) return { external: true };
      const name = path.replace(/^node:/, "");
      const [module = ""] = name.split("/");
      const isTolerated = STUBBED.has(module) && resolveDir.split(sep).includes("node_modules");
      if (isBuiltin(path) && (SUPPORTED.has(module) || isTolerated)) {
        const text = `imports "${path}". A Worker has no disk or system, so code that needs one fails there.`;
        const warnings = isTolerated ? [{ text }] : [];
        // A Worker has no require(), so CommonJS code gets the module through an import.
        if (kind === "require-call") return { path: name, namespace: NODE_SHIM, warnings };
        return { path: `node:${name}`, external: true, warnings };
      }
      if (!isBuiltin(path) && !NODE_ONLY_PACKAGE.test(path) && !path.endsWith(".node")) return null;
      return { errors: [{ text: `imports "${path}", which only Node has` }] };
    });
    build.onLoad({ filter: /./, namespace: NODE_SHIM }, ({ path }) => ({
      contents: `import builtin from "node:${path}"; module.exports = builtin;`,
    }));
  },
};

const WASM_SHIM = "wasm-shim";

/** Turns each way of asking for a `.wasm` file into a plain import, which workerd compiles. */
export const wasmImports: Plugin = {
  name: "wasm-imports",
  setup(build) {
    build.onResolve({ filter: WASM_IMPORT }, async ({ path, kind, resolveDir, pluginData }) => {
      if (pluginData !== undefined) return null;
      const found = await build.resolve(withoutSuffix(path), {
        kind,
        resolveDir,
        pluginData: WASM_SHIM,
      });
      // A Worker has no require().
      const needsShim = kind === "require-call" && found.path.endsWith(".wasm");
      return needsShim ? { ...found, namespace: WASM_SHIM, pluginData: resolveDir } : found;
    });
    build.onLoad({ filter: /./, namespace: WASM_SHIM }, ({ path, pluginData }) => ({
      contents: `import compiled from ${JSON.stringify(path)}; module.exports = compiled;`,
      resolveDir: pluginData,
      loader: "js",
    }));
  },
};

/** Puts imported text and `.bin` files into the Worker's code, as a string and an ArrayBuffer. */
export const dataImports: Plugin = {
  name: "data-imports",
  setup(build) {
    build.onLoad({ filter: TEXT_FILE }, ({ path }) => ({
      contents: readText(path),
      loader: "text",
    }));
    build.onLoad({ filter: /\.bin$/ }, ({ path }) => ({
      contents: `module.exports = new Uint8Array(Buffer.from("${readFileSync(path, "base64")}", "base64")).buffer;`,
      loader: "js",
    }));
  },
};
