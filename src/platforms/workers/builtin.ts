// What the build gives an app for "cloudflare:workers", so that its `env` is the same as `c.env`.
import { type Bindings, withBindings } from "../../modules/http/bindings.js";

export * from "cloudflare:workers";

export const env: Bindings = withBindings();
