import { readFileSync } from "node:fs";
import { FlingError, messageOf } from "../../core/errors.js";

export function compileWasm(path: string): WebAssembly.Module {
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
