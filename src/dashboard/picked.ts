// A page of a database, a bucket or a namespace has `binding` in its address, or else shows the first.
import type { MiddlewareHandler } from "hono";
import { runInScope } from "../core/runtime/scope.js";
import type { PageEnv } from "./context.js";
import { kindOfPage, pathOfPage, withPicked } from "./links.js";

/** Runs a page with its resource as `c.var.resource`, and behind `storage` and `kv`. */
export const pickResource: MiddlewareHandler<PageEnv> = (c, next) => {
  const app = c.env.dashboard.platform;
  const kind = kindOfPage(pathOfPage(c.req.path));
  const name = kind && c.req.query("binding");
  const binding = name ? app.bindings.require(name, kind) : app.bindings.first(kind ?? "d1");
  const platform = app.named(binding.name);
  c.set("binding", binding);
  c.set("resource", platform);
  return name ? withPicked(binding, () => runInScope({ platform }, next)) : next();
};
