import type { Context } from "hono";
import { causeChain, codeOf } from "../../core/errors.js";
import { describeError } from "../../core/runtime/describe-error.js";
import { log } from "../../core/runtime/log.js";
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
export async function answerError(error: Error, c: Context): Promise<Response> {
  const response = responseIn(error);
  if (response) return c.newResponse(response.body, response);
  if (await isMalformedBody(error, c)) return c.json(malformedJson(), 400);
  if (constraintText(error)) return answerConstraint(constraintOf(error), c);
  logFailure(c.req.raw, error);
  const { body, status, headers } = failureOf(error);
  return c.text(body, status, headers);
}

/** An `HTTPException` brings its own answer. */
function responseIn(error: unknown): Response | undefined {
  const { getResponse } = Object(error) as { getResponse?: unknown };
  return typeof getResponse === "function" ? getResponse.call(error) : undefined;
}

interface Failure {
  readonly body: string;
  readonly status: 500 | 503;
  readonly headers?: Record<string, string>;
}

/** A 503 if the database was busy or D1 had a temporary fault, since a retry may succeed. */
export function failureOf(error: unknown): Failure {
  const wasBusy = causeChain(error).some((link) => TEMPORARY_CODES.has(codeOf(link)));
  return wasBusy || isPassingD1Fault(error)
    ? { body: "Service Unavailable", status: 503, headers: { "retry-after": "1" } }
    : { body: "Internal Server Error", status: 500 };
}

const CONSTRAINT_TEXTS: Record<Constraint["kind"], string> = {
  unique: "Already exists",
  "not-null": "A required value is missing",
  check: "A value is not allowed",
  "foreign-key": "A related record is missing or still in use",
};

function answerConstraint(constraint: Constraint | undefined, c: Context): Response {
  const error = CONSTRAINT_TEXTS[constraint?.kind ?? "check"];
  const fields = (constraint?.columns ?? []).map((field) => ({ field, message: error }));
  return c.json(
    { error, fields } satisfies InvalidRequest,
    constraint?.kind === "unique" ? 409 : 400,
  );
}

/** The answer to a failure that no error handler saw, such as a thrown string. */
export function answerFailure(request: Request | undefined, error: unknown): Response {
  const response = responseIn(error);
  if (response) return response;
  logFailure(request, error);
  const { body, ...init } = failureOf(error);
  return new Response(body, init);
}

// The query string stays out of the log: it often holds tokens.
function logFailure(request: Request | undefined, error: unknown): void {
  if (causeChain(error).some((link) => codeOf(link) === "CLIENT_LEFT")) return;
  const what = request ? `${request.method} ${new URL(request.url).pathname}` : "A request";
  log.error(`${what} failed: ${describeError(error)}`);
}

/** Whether the error came from `c.req.json()`, rather than from other JSON that the app parsed. */
async function isMalformedBody(error: Error, c: Context): Promise<boolean> {
  if (!(error instanceof SyntaxError) || Object.keys(c.req.bodyCache).length === 0) return false;
  return c.req.json().then(
    () => false,
    (again: Error) => again.message === error.message,
  );
}
