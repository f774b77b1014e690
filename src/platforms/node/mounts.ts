import { Hono } from "hono";
import type { RouterRoute } from "hono/types";
import { shared } from "../../core/runtime/shared.js";

type Routed = Pick<Hono, "routes">;

const { originals, copied, owners } = shared("mounts", () => ({
  /** For each route that `route()` has added, the one that it copied. */
  originals: new WeakMap<RouterRoute, RouterRoute>(),
  copied: new WeakSet<RouterRoute>(),
  owners: new WeakMap<object, Routed>(),
}));

/** Notes which Hono app is mounted in which. Hono copies the routes, and keeps no trace of it. */
export function watchMounts(): void {
  const base = Object.getPrototypeOf(Hono.prototype) as Hono;
  const { route } = base;
  base.route = function (this: Hono, path: string, inner: Hono) {
    const sources = [...inner.routes];
    const first = this.routes.length;
    const result = route.call(this, path, inner);
    for (const [at, source] of sources.entries()) {
      const copy = this.routes[first + at];
      if (copy) originals.set(copy, source);
      copied.add(source);
    }
    for (const each of [this, inner]) if (each.fetch) owners.set(each.fetch, each);
    return result;
  } as Hono["route"];
}

/** The app that a bare `fetch` belongs to, if that app has mounted or been mounted. */
export function ownerOf(fetch: object): Routed | undefined {
  return owners.get(fetch);
}

/** The routes of `inner` that `outer` does not serve. */
export function routesMissingFrom(outer: Routed, inner: Routed): RouterRoute[] {
  const held = new Set(outer.routes);
  for (const route of held) held.add(originals.get(route) ?? route);
  return inner.routes.filter((route) => !held.has(route));
}

export function isMounted({ routes }: Routed): boolean {
  return routes.some((route) => copied.has(route));
}
