import type { Context } from "hono";
import { codeOf } from "../../core/errors.js";
import { describeError } from "../../core/runtime/describe-error.js";
import { type Constraint, constraintOf, constraintText } from "../db/constraint.js";
import { type InvalidRequest, malformedJson } from "./invalid-request.js";

/** The app's default `onError`. */
export async function answerError(error: Error, c: Context): Promise<Response> {
  if ("getResponse" in error && typeof error.getResponse === "function") {
    const response = error.getResponse() as Response;
    return c.newResponse(response.body, response);
  }
  if (await isMalformedBody(error, c)) return c.json(malformedJson(), 400);
  if (constraintText(error)) return answerConstraint(constraintOf(error), c);
  logFailure(c.req.raw, error);
  if (codeOf(error) === "TRANSACTION_CONFLICT") {
    return c.text("Service Unavailable", 503, { "retry-after": "1" });
  }
  return c.text("Internal Server Error", 500);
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
  logFailure(request, error);
  return new Response("Internal Server Error", { status: 500 });
}

// The query string stays out of the log: it often holds tokens.
function logFailure(request: Request | undefined, error: unknown): void {
  const what = request ? `${request.method} ${new URL(request.url).pathname}` : "A request";
  console.error(`${what} failed: ${describeError(error)}`);
}

/** Whether the error came from `c.req.json()`, rather than from other JSON that the app parsed. */
async function isMalformedBody(error: Error, c: Context): Promise<boolean> {
  if (!(error instanceof SyntaxError) || Object.keys(c.req.bodyCache).length === 0) return false;
  return c.req.json().then(
    () => false,
    (again: Error) => again.message === error.message,
  );
}
