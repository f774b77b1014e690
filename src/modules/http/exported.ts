import { type ExecutionContext, Hono } from "hono";
import type { QueueMessage } from "../../core/runtime/features.js";
import { noteReply, runInScope } from "../../core/runtime/scope.js";
import { app } from "./app.js";
import type { Bindings } from "./bindings.js";
import { DEFAULT_CONTEXT, type Dispatch, served, withBuiltIns } from "./dispatch.js";
import { answerError, answerFailure, orDefaultAnswer } from "./errors.js";

/** What a `scheduled` handler is told. */
export interface ScheduledController {
  readonly type: "scheduled";
  readonly cron: string;
  readonly scheduledTime: number;
  noRetry(): void;
}

export interface MessageBatch {
  readonly queue: string;
  readonly messages: readonly QueueMessage[];
}

/** The default export of an entry: a Hono app, or a Worker's handlers. */
export interface Exported {
  fetch?: Dispatch;
  scheduled?(controller: ScheduledController, env: Bindings, context: ExecutionContext): unknown;
  queue?(batch: MessageBatch, env: Bindings, context: ExecutionContext): unknown;
  email?(message: unknown, env: Bindings, context: ExecutionContext): unknown;
}

/** Answers a request with what the entry exports, or else with `app`. */
export function answerRequest(
  request: Request,
  env: object,
  context: ExecutionContext = DEFAULT_CONTEXT,
): Response | Promise<Response> {
  const { fetch } = served;
  if (!fetch) return app.fetch(request, env, context);
  const reply = runInScope({ request, context }, () => fetch(request, env, context));
  return noteReply(request, reply);
}

/** Sends requests to the export's `fetch` from now on. With no export, they go to `app` again. */
export function serveExport(exported: Exported | undefined): void {
  served.routes = isHono(exported) ? exported : undefined;
  served.fetch = exported && withBuiltIns(withErrorHandling(exported));
  const { routes } = served;
  if (!routes) return;
  // Hono's own handler logs an error whole, with the values that a failed query was given.
  if (hasHonoDefault(routes, "errorHandler")) routes.onError(answerError);
  else routes.onError(orDefaultAnswer(Reflect.get(routes, "errorHandler")));
}

/** The app whose routes answer requests, as far as can be seen. */
export function servedRoutes(): Hono {
  return served.routes ?? (app as unknown as Hono);
}

/** Checks the shape, since an app may have another copy of Hono. */
export function isHono(value: unknown): value is Hono {
  const { routes, onError } = Object(value) as Partial<Hono>;
  return Array.isArray(routes) && typeof onError === "function";
}

/** Whether a function is the one that Hono gives each new app. Each app has its own copy, so their source is compared. */
export function hasHonoDefault(owner: object, name: "fetch" | "errorHandler"): boolean {
  const own: unknown = Reflect.get(owner, name);
  return typeof own === "function" && String(own) === String(Reflect.get(new Hono(), name));
}

function withErrorHandling(exported: Exported): Dispatch {
  return (request, env, context) => {
    const fail = (error: unknown): Response => answerFailure(request, error);
    try {
      const answer = exported.fetch?.(request, env, context);
      if (answer instanceof Response) return answer;
      return Promise.resolve(answer).then(expectResponse).catch(fail);
    } catch (error) {
      return fail(error);
    }
  };
}

function expectResponse(answer: unknown): Response {
  if (answer instanceof Response) return answer;
  throw new TypeError("The exported fetch handler did not return a Response.");
}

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
