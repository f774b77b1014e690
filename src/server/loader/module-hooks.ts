import Module, { createRequire } from "node:module";
import { shared } from "../../core/runtime/shared.js";
import { compileWasm } from "./compile-wasm.js";
import { resolve } from "./wasm-hook.js";

/** Node 22.15 added these hooks, which need no thread of their own. */
const { registerHooks } = Module as { registerHooks?: (hooks: object) => unknown };

/** Teaches Node the import that Workers has and Node lacks: a `.wasm` file, as a compiled module. */
export function registerModuleHooks(): void {
  shared("moduleHooks", () => {
    if (registerHooks) registerHooks({ resolve });
    else Module.register("./wasm-hook.js", import.meta.url);

    // For a CommonJS app. Not enumerable, or require("./x") would try x.wasm too.
    Object.defineProperty(createRequire(import.meta.url).extensions, ".wasm", {
      configurable: true,
      writable: true,
      value(module: Module, path: string): void {
        module.exports = compileWasm(path);
      },
    });
    return true;
  });
}
