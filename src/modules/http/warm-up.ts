import { Hono } from "hono";
import { servedRoutes } from "./exported.js";

/**
 * Builds a router for the app's routes and throws it away, so that Hono's code is compiled before the
 * first request. The app's own router is left alone: once built, it takes no further route.
 */
export function warmUpRouter(): void {
  const { router } = new Hono();
  try {
    for (const route of servedRoutes().routes)
      router.add(route.method, route.path, [route.handler, route]);
    router.match("GET", "/");
  } catch {
    // The app's own router reports a faulty path, as it does on Node.
  }
}
