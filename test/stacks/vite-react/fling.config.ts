import { defineConfig } from "flingkit/config";

export default defineConfig({ entry: "worker/index.ts", assets: { directory: "dist", spa: true } });
