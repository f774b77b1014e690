import type { ExecutionContext, Hono } from "hono";
import { messageOf } from "../../core/errors.js";
import { runInBackground } from "../../core/runtime/background.js";
import { logFailure } from "../../core/runtime/failures.js";
import { features } from "../../core/runtime/features.js";
import { currentPlatform, runtime } from "../../core/runtime/host.js";
import { requestIdHeader } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import { requestSessions } from "../db/replicas/sessions.js";
import { type Bindings, withBindings } from "./bindings.js";
import { answerHealth, isHealthCheck } from "./health.js";
import { answerInSessions } from "./replicas/answer.js";

export type Dispatch<Env = Bindings> = (
  request: Request,
  env: Env,
  context: ExecutionContext,
) => Response | Promise<Response>;

const RESERVED_PATH = /^[^/]+\/\/[^/]+\/__fling\/([^/?#]*)/;

/** For a runtime that has no execution context of its own. */
export const DEFAULT_CONTEXT: ExecutionContext = {
  waitUntil: runInBackground,
  passThroughOnException() {},
  props: {},
};

/** Adds what every app gets: its bindings, its migrations, its sessions and the paths under `/__fling/`. */
export function withBuiltIns(dispatch: Dispatch): Dispatch<object | undefined> {
  const route: Dispatch = (request, env, context) => {
    const reserved = request.url.includes("/__fling/") && RESERVED_PATH.exec(request.url);
    if (!reserved) return dispatch(request, env, context);
    const feature = features.get(reserved[1] ?? "");
    return feature?.fetch?.(request) ?? new Response("404 Not Found", { status: 404 });
  };

  const routeInSessions: Dispatch = (request, env, context) =>
    answerInSessions(request, context, (tracked) => route(request, env, tracked));

  return (request, env, context) => {
    // Ahead of migrations, whose failure it reports.
    if (isHealthCheck(request.url)) return answerHealth(request);
    const bindings = withBindings(env);
    const platform = currentPlatform();
    // A request that the app makes to itself is part of the outer one.
    const answer = platform.readReplication && !requestSessions.get() ? routeInSessions : route;
    const preparing = runtime.prepare?.(platform);
    if (!preparing) return answer(request, bindings, context);
    return preparing.then(() => answer(request, bindings, context), unavailable);
  };
}

function unavailable(error: unknown): Response {
  logFailure("Cannot migrate", error, { source: "migration" }, messageOf(error));
  const headers = { "retry-after": "5", ...requestIdHeader() };
  return new Response("Service Unavailable", { status: 503, headers });
}

interface Served {
  /** The entry's own `fetch`, if that answers requests in place of `app`. */
  fetch?: Dispatch<object>;
  /** The Hono app behind it, where that can be seen. */
  routes?: Hono;
  /** Whether any request has come to `app`. */
  hasReachedApp?: boolean;
}

export const served: Served = shared("served", () => ({}));
