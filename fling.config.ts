import { defineConfig } from "flingkit/config";

export default defineConfig({
  name: "flingkit-notes",
  entry: "example/index.ts",
  assets: "example/public",
});
