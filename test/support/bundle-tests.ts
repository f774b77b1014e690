import { build } from "esbuild";
import type { Plugin } from "vitest/config";

/**
 * Gives workerd each test file as one bundle. The pool starts afresh for every file, and fetching
 * its hundreds of modules one by one would take several times as long as its tests.
 */
export function bundleTests(): Plugin {
  return {
    name: "bundle-tests",
    enforce: "pre",
    // esbuild has removed the types already.
    config: () => ({ esbuild: false, oxc: false }),
    async load(id) {
      if (!id.endsWith(".test.ts")) return;
      const { outputFiles } = await build({
        entryPoints: [id],
        outfile: `${id}.js`,
        write: false,
        bundle: true,
        format: "esm",
        conditions: ["workerd", "worker"],
        external: ["vitest", "node:*", "cloudflare:*"],
        // By the package's `sideEffects`, esbuild would drop the bare import of a suite.
        ignoreAnnotations: true,
        treeShaking: false,
        sourcemap: "external",
        sourcesContent: false,
      });
      const [map, code] = outputFiles.map(({ text }) => text);
      return { code, map };
    },
  };
}
