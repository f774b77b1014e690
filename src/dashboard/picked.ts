// What a tab has picked is in its address: `binding` for the page's own kind of resource, and `d1`,
// `r2` or `kv` for the other kinds. Where it names none, a page shows the first.
import type { MiddlewareHandler } from "hono";
import { BINDING_KINDS } from "../core/bindings/names.js";
import type { PageEnv } from "./context.js";
import { kindOfPage, type Picked, pathOfPage, withPicked } from "./links.js";

/** Runs a page with its resource as `c.var.resource`, and with links that keep what is picked. */
export const pickResource: MiddlewareHandler<PageEnv> = (c, next) => {
  const app = c.env.dashboard.platform;
  const picked: Picked = {};
  for (const kind of BINDING_KINDS) {
    const binding = app.bindings.find(c.req.query(kind) ?? "");
    if (binding?.kind === kind) picked[kind] = binding;
  }
  const kind = kindOfPage(pathOfPage(c.req.path));
  const name = kind && c.req.query("binding");
  const binding = name
    ? app.bindings.require(name, kind)
    : (picked[kind ?? "d1"] ?? app.bindings.first(kind ?? "d1"));
  // Even the first is named, so that a form acts on what its page showed after the config changes.
  if (kind && app.bindings.ofKind(kind).length > 1) picked[kind] = binding;
  c.set("binding", binding);
  c.set("resource", app.named(binding.name));
  return withPicked(picked, next);
};
