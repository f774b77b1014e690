// Types `c.env` and `database(name)` by the `bindings` and `vars` in fling.config.ts.
import type config from "./fling.config";

declare module "flingkit" {
  interface Register {
    config: typeof config;
  }
}
