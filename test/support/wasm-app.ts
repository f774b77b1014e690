import { entry } from "./apps.js";

/** A module that exports `compute(x)`, which gives x times `factor` (below 64). */
export function multiplier(factor: number) {
  const code = `0a09010700200041${factor.toString(16).padStart(2, "0")}6c0b`;
  const sections = ["01060160017f017f", "03020100", "070b0107636f6d707574650000", code];
  return Buffer.from(["0061736d01000000", ...sections].join(""), "hex");
}

/** An app that imports WebAssembly in every way, from its own files and from packages. */
export const WASM_APP = {
  "src/index.ts": entry(`
    import { initWasm, Resvg } from "@resvg/resvg-wasm";
    import resvgModule from "@resvg/resvg-wasm/index_bg.wasm";
    import fromCommonJs from "legacy";
    import fromPackage from "modern";
    import own from "./my module.wasm";

    let initialized = false;
    app.get("/png", async (c) => {
      if (!initialized) await initWasm(resvgModule);
      initialized = true;
      const svg = '<svg xmlns="http://www.w3.org/2000/svg" width="30" height="20"><circle r="9"/></svg>';
      return c.body(new Resvg(svg).render().asPng(), 200, { "Content-Type": "image/png" });
    });

    app.get("/compute", async (c) => {
      const lazy = (await import("./lazy/math.wasm")).default;
      const instances = await Promise.all(
        [own, fromPackage, fromCommonJs, lazy].map((each) => WebAssembly.instantiate(each)),
      );
      return c.json(instances.map(({ exports }) => exports.compute(10)));
    });`),
  "src/my module.wasm": multiplier(2),
  "node_modules/modern/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/modern/index.js": 'export { default } from "./math.wasm?module";',
  "node_modules/modern/math.wasm": multiplier(3),
  "node_modules/legacy/package.json": "{}",
  "node_modules/legacy/index.js": 'module.exports = require("./math.wasm");',
  "node_modules/legacy/math.wasm": multiplier(4),
  "src/lazy/math.wasm": multiplier(5),
};

export const COMPUTED = [20, 30, 40, 50];
