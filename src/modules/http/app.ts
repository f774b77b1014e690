import { type ExecutionContext, Hono } from "hono";
import { currentScope, noteReply, runInScope } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import type { Bindings } from "./bindings.js";
import { addCookieMethods } from "./cookies.js";
import { DEFAULT_CONTEXT, served, withBuiltIns } from "./dispatch.js";
import { answerError, answerFailure, orDefaultAnswer } from "./errors.js";
import { keepPreparedHeaders } from "./prepared-headers.js";

/**
 * The Hono environment of {@link app}. Give it to a sub-app to type its `c.env` alike.
 * @example const api = new Hono<AppEnv>().get("/", (c) => c.env.ASSETS.fetch(c.req.raw));
 */
export interface AppEnv {
  Bindings: Bindings;
}

function createApp(): Hono<AppEnv> {
  const hono = new Hono<AppEnv>().onError(answerError);
  const { fetch, onError } = hono;
  hono.onError = (handler) => onError(orDefaultAnswer(handler));
  // Hono 4 passes on a thrown value that is not an `Error`.
  const answer = withBuiltIns((request, env, context) => {
    const fail = (error: unknown): Response => answerFailure(request, error);
    try {
      const reply = fetch(request, env, context);
      return reply instanceof Promise ? reply.catch(fail) : reply;
    } catch (error) {
      return fail(error);
    }
  });
  hono.fetch = (request, env, given) => {
    served.hasReachedApp = true;
    // An exported `fetch` may pass on a changed request, or no context. It is still one request.
    const outer = served.fetch && currentScope();
    const context = given ?? (outer?.context as ExecutionContext | undefined) ?? DEFAULT_CONTEXT;
    const reply = runInScope({ request: outer?.request ?? request, context }, () =>
      answer(request, env, context),
    );
    return outer?.request ? reply : noteReply(request, reply);
  };
  return hono;
}

addCookieMethods();
keepPreparedHeaders();
unlockRedirects();

/**
 * The app's Hono instance. On every runtime, `c.env` holds `DB`, `BUCKET`, `KV`, `ASSETS` and the
 * secrets, and `c.executionCtx.waitUntil` works. Paths under `/__fling/` are reserved. To type
 * `c.set` and `c.get`, add to Hono's `ContextVariableMap`.
 *
 * @example
 * app.get("/hello/:name", (c) => c.json({ hello: c.req.param("name") }));
 */
export const app: Hono<AppEnv> = shared("app", createApp);

/**
 * Lets middleware set headers on what `Response.redirect()` gives. The standard forbids it and
 * Hono's adapter for Node does not, so a route could pass there and fail everywhere else.
 */
function unlockRedirects(): void {
  shared("unlockedRedirects", () => {
    const locked = Response.redirect.bind(Response);
    Response.redirect = (...args) => new Response(null, locked(...args));
    return true;
  });
}
