// Hono sends what `c.header()` and `setCookie()` have prepared only with a response that `c` makes.
// A route that returns any other, such as that of `storage.serve()`, would lose its session's cookie.
import { Context, type Hono, type Next } from "hono";
import { SmartRouter } from "hono/router/smart-router";
import { shared } from "../../core/runtime/shared.js";
import { plainHeadersOf } from "./plain-headers.js";

type Router = Hono["router"];
type Matches = ReturnType<Router["match"]>;

/** On a response that they were not meant for, these would make the body unreadable. */
const OF_ONE_BODY = ["content-encoding", "content-length"];

/** It changes Hono's prototypes, since an exported `fetch` may hide a Hono app of its own. */
export function keepPreparedHeaders(): void {
  shared("preparedHeaders", () => {
    keepBehindMiddleware();
    keepWithoutMiddleware();
    return true;
  });
}

function keepBehindMiddleware(): void {
  const { get, set } = Object.getOwnPropertyDescriptor(Context.prototype, "res") ?? {};
  Object.defineProperty(Context.prototype, "res", {
    get,
    set(this: Context, given: Response | undefined): void {
      const response = given && !this.finalized ? withPrepared(this, given) : given;
      set?.call(this, response);
      // Hono may have put the prepared cookies in place of the response's own.
      if (response && response !== this.res) addCookies(this.res.headers, response.headers);
    },
  });
}

/** Hono returns the response of a route that has no middleware without setting `c.res`. */
function keepWithoutMiddleware(): void {
  const { match } = SmartRouter.prototype as Router;
  (SmartRouter.prototype as Router).match = function (method, path) {
    const matches = match.call(this, method, path);
    // On its first use, Hono's default router gives itself another `match`.
    if (Object.hasOwn(this, "match")) {
      const chosen = this.match.bind(this);
      this.match = (method, path) => wrapOnlyHandler(chosen(method, path));
    }
    return wrapOnlyHandler(matches);
  };
}

function wrapOnlyHandler(matches: Matches): Matches {
  const only = matches[0].length === 1 && matches[0][0];
  // A router that is used outside an app may hold other things than handlers.
  if (!only || typeof only[0]?.[0] !== "function") return matches;
  const [[handler, route], params] = only;
  const wrapped = (c: Context, next: Next): unknown => {
    const answer: unknown = handler(c, next);
    if (!(answer instanceof Promise)) return answer && withPrepared(c, answer as Response);
    return answer.then((response) => response && withPrepared(c, response));
  };
  return [[[[wrapped, route], params]], matches[1]] as Matches;
}

/** The response's own headers win, and cookies add up. */
function withPrepared(c: Context, response: Response): Response {
  const prepared = c.newResponse(null, 200);
  if (hasAllHeaders(response, prepared)) return response;
  const missing = [...prepared.headers].filter(([name, value]) =>
    name === "set-cookie"
      ? !response.headers.getSetCookie().includes(value)
      : !response.headers.has(name) && !OF_ONE_BODY.includes(name),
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
