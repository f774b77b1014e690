// The config file is loaded with require(), and checked by the loader. Were this the real
// defineConfig, every command would load a second, CommonJS copy of zod.
export = { defineConfig: <Config,>(config: Config): Config => config };
