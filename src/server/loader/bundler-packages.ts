import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import type { BuildOptions } from "esbuild";

/** How the Worker's build picks a package's file. */
export const WORKER_RESOLUTION: BuildOptions = {
  platform: "browser",
  conditions: ["workerd", "worker", "browser"],
};

/**
 * The file that the Worker gets for an installed package that Node could not resolve: one that has
 * only a `module` field, say, or only a `workerd` export.
 */
export function resolveAsBundler(
  specifier: string,
  importer: string | undefined,
): string | undefined {
  if (!importer || !isPackageInstalled(specifier, importer)) return undefined;
  const { buildSync } = createRequire(import.meta.url)("esbuild") as typeof import("esbuild");
  const folder = dirname(importer);
  try {
    const { metafile } = buildSync({
      ...WORKER_RESOLUTION,
      stdin: { contents: `import ${JSON.stringify(specifier)};`, resolveDir: folder },
      absWorkingDir: folder,
      bundle: true,
      // So that the build stops at the first file.
      loader: { ".js": "empty", ".mjs": "empty", ".cjs": "empty", ".ts": "empty" },
      metafile: true,
      write: false,
      logLevel: "silent",
    });
    const path = metafile.inputs["<stdin>"]?.imports[0]?.path;
    const file = path && resolve(folder, path);
    return file && existsSync(file) ? file : undefined;
  } catch {
    // Node's own error says what is missing.
    return undefined;
  }
}

/** Libraries probe for optional packages, and a package that is not installed should not start esbuild. */
function isPackageInstalled(specifier: string, importer: string): boolean {
  const name = /^(@[^/]+\/)?[\w-][^/:]*(?=\/|$)/.exec(specifier)?.[0];
  if (!name) return false;
  const folders = createRequire(importer).resolve.paths(name) ?? [];
  return folders.some((folder) => existsSync(join(folder, name)));
}
