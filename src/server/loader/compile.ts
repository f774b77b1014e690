import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import type { Loader, TransformOptions, TransformResult } from "esbuild";
import type { EmitOptions, Tsconfigs } from "./tsconfig.js";

/** The files whose meaning depends on a tsconfig. */
export const COMPILED_FILE = /\.([cm]?ts|[jt]sx)$/;
export const THIS_NODE = `node${process.versions.node}`;

/** Turns one TypeScript or JSX file into JavaScript. */
export function compile(
  source: string,
  file: string,
  compilerOptions: EmitOptions = {},
  options: TransformOptions = {},
): TransformResult {
  // Loaded late, since most apps have one tsconfig and leave all of the work to tsx.
  const { transformSync } = createRequire(import.meta.url)("esbuild") as typeof import("esbuild");
  return transformSync(source, {
    loader: /[jt]sx?$/.exec(file)?.[0] as Loader,
    sourcefile: file,
    tsconfigRaw: JSON.stringify({ compilerOptions }),
    logLevel: "silent",
    ...options,
  });
}

/**
 * tsx and esbuild each take one tsconfig for a whole app. This gives a file's code by its own
 * tsconfig, or nothing if the `applied` options lead to the same code.
 */
export function compileIfOther(
  tsconfigs: Tsconfigs,
  file: string,
  applied: EmitOptions | undefined,
  options: TransformOptions,
): string | undefined {
  const own = tsconfigs.of(file)?.emit;
  if (own === applied) return undefined;
  const source = readFileSync(file, "utf8");
  const { code } = compile(source, file, own, options);
  try {
    return compile(source, file, applied, options).code === code ? undefined : code;
  } catch {
    return code;
  }
}

/** A file's code for this Node, if tsx would get it wrong. */
export function compileForNode(
  tsconfigs: Tsconfigs,
  file: string,
  format: "esm" | "cjs",
): string | undefined {
  if (!COMPILED_FILE.test(file)) return undefined;
  const { main } = tsconfigs;
  const meta = { url: pathToFileURL(file), filename: file, dirname: dirname(file) };
  return compileIfOther(tsconfigs, file, main?.includes(file) ? main.emit : undefined, {
    format,
    platform: "node",
    target: THIS_NODE,
    keepNames: true,
    sourcemap: "inline",
    define: format === "cjs" ? { "import.meta": JSON.stringify(meta) } : {},
  });
}
