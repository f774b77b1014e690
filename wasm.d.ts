// Add "flingkit/wasm" to `types` in tsconfig.json.

declare module "*.wasm" {
  /** The compiled module, on every runtime. Give it to `WebAssembly.instantiate`. */
  const compiled: WebAssembly.Module;
  export default compiled;
}

declare module "*.wasm?module" {
  /** The compiled module, on every runtime. Give it to `WebAssembly.instantiate`. */
  const compiled: WebAssembly.Module;
  export default compiled;
}
