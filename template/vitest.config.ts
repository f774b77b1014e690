import { flingkit } from "flingkit/testing";
import { defineConfig } from "vitest/config";

export default defineConfig({ plugins: [flingkit()] });
