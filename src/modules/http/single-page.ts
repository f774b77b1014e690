import { findTargetHandler, isMiddleware } from "hono/utils/handler";
import { servedRoutes } from "./exported.js";

const NEVER_A_PAGE = /^\/(api|__fling)(\/|$)/;

/**
 * Whether the single-page app should answer in place of the app's `response`. The app is asked
 * first, because Cloudflare's own fallback would give the page to a browser that opens a route.
 */
export function needsSinglePage(request: Request, response: Response): boolean {
  if (response.status !== 404 || !["GET", "HEAD"].includes(request.method)) return false;
  const path = servedRoutes().getPath(request);
  return !NEVER_A_PAGE.test(path) && wantsPage(request, path) && !hasRoute("GET", path);
}

/** A missing script or image stays a 404. */
function wantsPage(request: Request, path: string): boolean {
  const accept = request.headers.get("accept") ?? "*/*";
  return accept.includes("text/html") || (accept === "*/*" && !/\.[^/]*$/.test(path));
}

export function hasRoute(method: string, path: string): boolean {
  const [matches] = servedRoutes().router.match(method, path);
  return matches.some(([[, route]]) => {
    const isExact = route.method === method && !route.path.endsWith("*");
    return isExact || !isMiddleware(findTargetHandler(route.handler));
  });
}
