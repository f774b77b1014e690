import { readFileSync } from "node:fs";
import { FlingError, messageOf } from "../../core/errors.js";
import { decodeText } from "../../core/text/decode.js";

/** The files that wrangler lets a Worker import, besides code. */
export const FILE_EXTENSIONS: readonly string[] = [".txt", ".html", ".sql", ".bin", ".wasm"];
export const TEXT_FILE = /\.(txt|html|sql)$/;
/** wrangler also takes the `?module` suffix, which some packages use. */
export const WASM_IMPORT = /\.wasm(\?module)?$/;

export function isFileModule(path: string): boolean {
  return FILE_EXTENSIONS.some((extension) => path.endsWith(extension));
}

export function withoutSuffix(specifier: string): string {
  return specifier.replace(WASM_IMPORT, ".wasm");
}

/** What importing the file gives in a Worker. */
export function readFileModule(path: string): string | ArrayBuffer | WebAssembly.Module {
  if (TEXT_FILE.test(path)) return readText(path);
  return path.endsWith(".wasm") ? compileWasm(path) : new Uint8Array(readFileSync(path)).buffer;
}

/** The source of a module that exports the file as Workers does. */
export function fileModuleSource(path: string): string {
  return [
    `import { readFileModule } from ${JSON.stringify(import.meta.url)};`,
    `export default readFileModule(${JSON.stringify(path)});`,
  ].join("\n");
}

export function readText(path: string): string {
  return decodeText(readFileSync(path), path);
}

function compileWasm(path: string): WebAssembly.Module {
  const bytes = readFileSync(path);
  try {
    return new WebAssembly.Module(bytes);
  } catch (cause) {
    throw new FlingError("WASM_INVALID", `${path} is not WebAssembly: ${messageOf(cause)}`, {
      next: "Build or download the file again. With Git LFS, run `git lfs pull`.",
      cause,
    });
  }
}
