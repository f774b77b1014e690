// Add "flingkit/imports" to `types` in tsconfig.json.
/// <reference path="./wasm.d.ts" />

declare module "*.txt" {
  const text: string;
  export default text;
}

declare module "*.html" {
  const text: string;
  export default text;
}

declare module "*.sql" {
  const text: string;
  export default text;
}

declare module "*.bin" {
  const bytes: ArrayBuffer;
  export default bytes;
}

/** Stands in for a config that the project does not have yet, which fling-env.d.ts imports. */
declare module "*/fling.config" {
  const config: unknown;
  export default config;
}
