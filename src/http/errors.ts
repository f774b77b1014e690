import type { Context } from "hono";
import { describeError } from "../runtime/describe-error.js";
import { malformedJson } from "./invalid-request.js";

/** The app's default `onError`. */
export async function answerError(error: Error, c: Context): Promise<Response> {
  if ("getResponse" in error && typeof error.getResponse === "function") {
    const response = error.getResponse() as Response;
    return c.newResponse(response.body, response);
  }
  if (await isMalformedBody(error, c)) return c.json(malformedJson(), 400);
  logFailure(c.req.raw, error);
  return c.text("Internal Server Error", 500);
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
