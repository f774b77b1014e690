import type { Context, ErrorHandler } from "hono";
import { routePath } from "hono/route";
import { causeChain, codeOf } from "../../core/errors.js";
import { logFailure } from "../../core/runtime/failures.js";
import { currentScope, requestIdHeader, runInScope } from "../../core/runtime/scope.js";
import { type Constraint, constraintOf, constraintText } from "../db/constraint.js";
import { isPassingD1Fault } from "../db/errors.js";
import { type InvalidRequest, malformedJson } from "./invalid-request.js";

const TEMPORARY_CODES = new Set<unknown>([
  "TRANSACTION_CONFLICT",
  "DATABASE_BUSY",
  "DATA_LOST",
  "MIGRATION_BUSY",
  "MIGRATION_FAILED",
  "MIGRATION_UNFINISHED",
]);

/** The app's default `onError`. */
export async function answerError(error: unknown, c: Context): Promise<Response> {
  if (await isMalformedBody(error, c)) return c.json(malformedJson(), 400);
  const response = answerFailure(c.req.raw, error, routeOf(c));
  // Hono would let a header that middleware has set replace it, and `requestId()` takes the client's.
  if (response.status >= 500) c.header("x-request-id", response.headers.get("x-request-id") ?? "");
  return c.newResponse(response.body, response);
}

const withDefault = new WeakSet<ErrorHandler>();

/** Makes an `onError` that throws get flingkit's answer. Hono would call it again for each middleware. */
export function orDefaultAnswer(handler: ErrorHandler): ErrorHandler {
  if (withDefault.has(handler)) return handler;
  const guarded: ErrorHandler = async (error, c) => {
    try {
      return await handler(error, c);
    } catch (thrown) {
      return answerError(thrown, c);
    }
  };
  withDefault.add(guarded);
  return guarded;
}

/** The answer to anything that a request's handler threw. A 5xx is logged, and has the id of that entry. */
export function answerFailure(
  request: Request | undefined,
  error: unknown,
  route?: string,
): Response {
  const own = responseIn(error);
  if (own && own.status < 500) return own;
  if (!own && constraintText(error)) return answerConstraint(constraintOf(error));

  // Even what failed outside of any request's scope needs an id.
  const scope = { request: currentScope().request ?? request ?? new Request("http://unknown") };
  return runInScope(scope, () => {
    logRequestFailure(request, error, route);
    const { body, ...init } = failureOf(error);
    if (!own) return new Response(body, init);
    const copy = new Response(own.body, own);
    for (const header of Object.entries(requestIdHeader())) copy.headers.set(...header);
    return copy;
  });
}

/** Left to the runtime, such a response would become a 500 that has no id and tells no listener. */
export function assertSendable(response: Response): void {
  if (response.type === "error") throw new TypeError("Response.error() cannot be sent.");
  if (response.bodyUsed || response.body?.locked)
    throw new TypeError("The body of this Response was read already. Read a clone() instead.");
}

/** An `HTTPException` brings its own answer. */
function responseIn(error: unknown): Response | undefined {
  const { getResponse } = Object(error) as { getResponse?: unknown };
  return typeof getResponse === "function" ? getResponse.call(error) : undefined;
}

interface Failure {
  readonly body: string;
  readonly status: 500 | 503;
  readonly headers: Record<string, string>;
}

/** A 503 if the database was busy or D1 had a temporary fault, since a retry may succeed. */
export function failureOf(error: unknown): Failure {
  const wasBusy = causeChain(error).some((link) => TEMPORARY_CODES.has(codeOf(link)));
  const headers = { "content-type": "text/plain; charset=UTF-8", ...requestIdHeader() };
  return wasBusy || isPassingD1Fault(error)
    ? { body: "Service Unavailable", status: 503, headers: { ...headers, "retry-after": "1" } }
    : { body: "Internal Server Error", status: 500, headers };
}

const CONSTRAINT_TEXTS: Record<Constraint["kind"], string> = {
  unique: "Already exists",
  "not-null": "A required value is missing",
  check: "A value is not allowed",
  "foreign-key": "A related record is missing or still in use",
};

function answerConstraint(constraint: Constraint | undefined): Response {
  const error = CONSTRAINT_TEXTS[constraint?.kind ?? "check"];
  const fields = (constraint?.columns ?? []).map((field) => ({ field, message: error }));
  const status = constraint?.kind === "unique" ? 409 : 400;
  return Response.json({ error, fields } satisfies InvalidRequest, { status });
}

// The query string stays out of the log: it often holds tokens.
function logRequestFailure(request: Request | undefined, error: unknown, route?: string): void {
  if (causeChain(error).some((link) => codeOf(link) === "CLIENT_LEFT")) return;
  const path = request && new URL(request.url).pathname;
  const what = request ? `${request.method} ${path}` : "A request";
  // Hono 5 wraps a thrown object in an error without a message.
  const thrown = error instanceof Error && error.message === "" ? (error.cause ?? error) : error;
  logFailure(`${what} failed`, thrown, { source: "route", method: request?.method, path, route });
}

function routeOf(c: Context): string | undefined {
  try {
    return routePath(c);
  } catch {
    // It cannot read the context of another copy of Hono.
    return undefined;
  }
}

/** Whether the error came from `c.req.json()`, rather than from other JSON that the app parsed. */
async function isMalformedBody(error: unknown, c: Context): Promise<boolean> {
  if (!(error instanceof SyntaxError) || Object.keys(c.req.bodyCache).length === 0) return false;
  return c.req.json().then(
    () => false,
    (again: Error) => again.message === error.message,
  );
}
