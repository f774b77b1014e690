import { isBuiltin } from "node:module";
import { sep } from "node:path";
import type { Plugin } from "esbuild";

/** The Node modules that workerd implements, rather than stubs, under `nodejs_compat`. */
const SUPPORTED = new Set(
  `assert async_hooks buffer crypto diagnostics_channel dns events http https net path process
  querystring stream string_decoder timers tls url util zlib`.split(/\s+/),
);
/** workerd has these with no machine behind them. Packages import them for features that go unused. */
const HOLLOW = new Set(["fs", "os"]);
const NODE_ONLY_PACKAGE = /^(better-sqlite3|@hono\/node-server|fling(k)?it\/(node|testing))(\/|$)/;
const SHIM = "node-shim";

/** Leaves supported Node modules to workerd, and reports every other with the file that imports it. */
export const nodeImports: Plugin = {
  name: "node-imports",
  setup(build) {
    build.onResolve({ filter: /^[^./]|\.node$/ }, ({ path, kind, resolveDir, namespace }) => {
      if (path.startsWith("cloudflare:") || namespace === SHIM) return { external: true };
      const name = path.replace(/^node:/, "");
      const [module = ""] = name.split("/");
      const isTolerated = HOLLOW.has(module) && resolveDir.split(sep).includes("node_modules");
      if (isBuiltin(path) && (SUPPORTED.has(module) || isTolerated)) {
        const text = `imports "${path}". A Worker has no disk or system, so code that needs one fails there.`;
        const warnings = isTolerated ? [{ text }] : [];
        // A Worker has no require(), so CommonJS code gets the module through an import.
        if (kind === "require-call") return { path: name, namespace: SHIM, warnings };
        return { path: `node:${name}`, external: true, warnings };
      }
      if (!isBuiltin(path) && !NODE_ONLY_PACKAGE.test(path) && !path.endsWith(".node")) return null;
      return { errors: [{ text: `imports "${path}", which only Node has` }] };
    });
    build.onLoad({ filter: /./, namespace: SHIM }, ({ path }) => ({
      contents: `import builtin from "node:${path}"; module.exports = builtin;`,
    }));
  },
};
