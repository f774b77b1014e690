// Hono sends what `c.header()` and `setCookie()` have prepared only with a response that `c` makes.
// A route that returns any other, such as that of `storage.serve()`, would lose its session's cookie.
import { Context, type Hono, type Next } from "hono";
import { shared } from "../../core/runtime/shared.js";
import { plainHeadersOf } from "./plain-headers.js";

type Router = Hono["router"];

const wrapped = shared("wrappedRouters", () => new WeakSet<Router>());

/** For every route that has a middleware, in any Hono app. */
export function keepPreparedHeaders(): void {
  shared("preparedHeaders", () => {
    const { get, set } = Object.getOwnPropertyDescriptor(Context.prototype, "res") ?? {};
    return Object.defineProperty(Context.prototype, "res", {
      get,
      set(this: Context, given: Response | undefined): void {
        const response = given && !this.finalized ? withPrepared(this, given) : given;
        set?.call(this, response);
        // Hono may have put the prepared cookies in place of the response's own.
        if (response && response !== this.res) addCookies(this.res.headers, response.headers);
      },
    });
  });
}

/** For the routes that have no middleware, whose response Hono passes on unseen. */
export function keepHeadersWithoutMiddleware(hono: Pick<Hono, "router">): void {
  const { router } = hono;
  if (wrapped.has(router)) return;
  hono.router = {
    get name(): string {
      return router.name;
    },
    add: (...args) => router.add(...args),
    match(method, path) {
      const result = router.match(method, path);
      const only = result[0].length === 1 && result[0][0];
      if (!only) return result;
      const [[handler, route], params] = only;
      const withHeaders = (c: Context, next: Next): unknown => {
        const answer: unknown = handler(c, next);
        if (!(answer instanceof Promise)) return answer && withPrepared(c, answer as Response);
        return answer.then((response) => response && withPrepared(c, response));
      };
      return [[[[withHeaders, route], params]], result[1]] as typeof result;
    },
  };
  wrapped.add(hono.router);
}

/** The response's own headers win, and cookies add up. */
function withPrepared(c: Context, response: Response): Response {
  const prepared = c.newResponse(null, 200);
  if (hasAllHeaders(response, prepared)) return response;
  const missing = [...prepared.headers].filter(([name, value]) =>
    name === "set-cookie"
      ? !response.headers.getSetCookie().includes(value)
      : !response.headers.has(name),
  );
  if (missing.length === 0) return response;
  // A copy, since the response may be locked, or be given to other clients too.
  const copy = new Response(response.body, response);
  // The response's own cookies come last, and so replace a prepared one of the same name.
  copy.headers.delete("set-cookie");
  for (const [name, value] of missing) copy.headers.append(name, value);
  addCookies(copy.headers, response.headers);
  return copy;
}

/** The quick check for the usual case, in which `c` made the response or nothing was prepared. */
function hasAllHeaders(response: Response, prepared: Response): boolean {
  const wanted = plainHeadersOf(prepared);
  if (!wanted) return false;
  const own = plainHeadersOf(response);
  for (const name in wanted) if (own?.[name] !== wanted[name]) return false;
  return true;
}

function addCookies(target: Headers, source: Headers): void {
  const present = target.getSetCookie();
  for (const cookie of source.getSetCookie()) {
    if (!present.includes(cookie)) target.append("set-cookie", cookie);
  }
}
