// Node may load this file on its hooks thread, so it imports nothing of ours.
import type { ResolveFnOutput, ResolveHook } from "node:module";
import { fileURLToPath } from "node:url";

/** wrangler also takes the `?module` suffix, which some packages use. */
export const WASM_IMPORT = /\.wasm(\?module)?$/;

export function withoutSuffix(specifier: string): string {
  return specifier.replace(WASM_IMPORT, ".wasm");
}

/** The source of a module that exports a `.wasm` file as Workers does: compiled. */
export function wasmModuleSource(path: string): string {
  const compiler = new URL("./compile-wasm.js", import.meta.url);
  return [
    `import { compileWasm } from ${JSON.stringify(compiler)};`,
    `export default compileWasm(${JSON.stringify(path)});`,
  ].join("\n");
}

/** Works as a synchronous hook and as an asynchronous one. */
export const resolve: ResolveHook = (specifier, context, next) => {
  if ([...context.conditions].includes("require")) return next(specifier, context);
  const found = next(withoutSuffix(specifier), context);
  return found instanceof Promise ? found.then(redirectWasm) : redirectWasm(found);
};

function redirectWasm(found: ResolveFnOutput): ResolveFnOutput {
  if (!found.url.startsWith("file:") || !found.url.endsWith(".wasm")) return found;
  const source = wasmModuleSource(fileURLToPath(found.url));
  return { url: `data:text/javascript,${encodeURIComponent(source)}`, format: "module" };
}
