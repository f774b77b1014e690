import { shared } from "../../core/runtime/shared.js";

/**
 * Lets middleware set headers on what `Response.redirect()` gives. The standard forbids it and
 * Hono's adapter for Node does not, so a route could pass there and fail everywhere else.
 */
export function unlockRedirects(): void {
  shared("unlockedRedirects", () => {
    const locked = Response.redirect.bind(Response);
    Response.redirect = (...args) => new Response(null, locked(...args));
    return true;
  });
}
