import { readFileSync } from "node:fs";
import type { Plugin } from "esbuild";
import { readText, TEXT_FILE } from "../../server/loader/file-modules.js";

/** Puts imported text and `.bin` files into the Worker's code, as a string and an ArrayBuffer. */
export const dataImports: Plugin = {
  name: "data-imports",
  setup(build) {
    build.onLoad({ filter: TEXT_FILE }, ({ path }) => ({
      contents: readText(path),
      loader: "text",
    }));
    build.onLoad({ filter: /\.bin$/ }, ({ path }) => ({
      contents: `module.exports = new Uint8Array(Buffer.from("${readFileSync(path, "base64")}", "base64")).buffer;`,
      loader: "js",
    }));
  },
};
