import { type ExecutionContext, Hono } from "hono";
import { runInBackground } from "../../core/runtime/background.js";
import { features } from "../../core/runtime/features.js";
import { currentPlatform, runtime } from "../../core/runtime/host.js";
import { runInScope } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import { type Bindings, withBindings } from "./bindings.js";
import { addCookieMethods } from "./cookies.js";
import { answerError } from "./errors.js";
import { answerHealth, isHealthCheck } from "./health.js";

/** The Hono environment of {@link app}. Give it to a sub-app to type its `c.env` alike. */
export interface AppEnv {
  Bindings: Bindings;
}

const RESERVED_PATH = /^[^/]+\/\/[^/]+\/__fling\/([^/?#]*)/;

const DEFAULT_CONTEXT: ExecutionContext = {
  waitUntil: runInBackground,
  passThroughOnException() {},
  props: {},
};

function createApp(): Hono<AppEnv> {
  const hono = new Hono<AppEnv>().onError(answerError);
  const dispatch = hono.fetch;

  const route: typeof dispatch = (request, env, context) => {
    const reserved = request.url.includes("/__fling/") && RESERVED_PATH.exec(request.url);
    if (!reserved) return dispatch(request, env, context);
    const feature = features.get(reserved[1] ?? "");
    return feature?.fetch?.(request) ?? new Response("404 Not Found", { status: 404 });
  };

  hono.fetch = (request, env, context = DEFAULT_CONTEXT) =>
    runInScope({ request, context }, () => {
      // Ahead of migrations, whose failure it reports.
      if (isHealthCheck(request.url)) return answerHealth(request);
      const bindings = withBindings(env);
      const preparing = runtime.prepare?.(currentPlatform());
      if (!preparing) return route(request, bindings, context);
      return preparing.then(() => route(request, bindings, context), unavailable);
    });
  return hono;
}

function unavailable(error: unknown): Response {
  console.error(error instanceof Error ? error.message : error);
  return new Response("Service Unavailable", { status: 503, headers: { "retry-after": "5" } });
}

addCookieMethods();

/**
 * The app's Hono instance. On every runtime, `c.env` holds `DB`, `BUCKET`, `KV` and the secrets,
 * and `c.executionCtx.waitUntil` works. Paths under `/__fling/` are reserved.
 *
 * @example
 * app.get("/hello/:name", (c) => c.json({ hello: c.req.param("name") }));
 */
export const app: Hono<AppEnv> = shared("app", createApp);
