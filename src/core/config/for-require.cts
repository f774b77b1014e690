import type { defineConfig } from "./config.js" with { "resolution-mode": "import" };

// The config file is loaded with require(), and checked by the loader. Were this the real
// defineConfig, every command would load a second, CommonJS copy of zod.
export = { defineConfig: ((config) => config) as typeof defineConfig };
