import { describeError } from "./describe-error.js";
import { log, withRequestId } from "./log.js";
import { type ScopePart, scopePart } from "./scope.js";
import { shared } from "./shared.js";

/**
 * Where a failure happened. A field is there only if it applies.
 * @example onFailure((error, { source }: FailureContext) => console.log(source, error.name));
 */
export interface FailureContext {
  /** `"uncaught"` is a crash or an unhandled rejection, and `"server"` is flingkit's own work on Node. */
  readonly source:
    | "route"
    | "stream"
    | "websocket"
    | "waitUntil"
    | "cron"
    | "task"
    | "queue"
    | "email"
    | "storage"
    | "migration"
    | "health"
    | "backup"
    | "server"
    | "uncaught";
  /** The id in the log, and in the `X-Request-Id` of a 5xx. */
  readonly requestId?: string;
  readonly method?: string;
  /** Of a route that failed, without the query string. */
  readonly path?: string;
  /** The pattern that matched, such as `/notes/:id`. */
  readonly route?: string;
  /** The name of the cron job, task or queue, or the type of the storage event. */
  readonly name?: string;
  /** The id of the task, or the key of the object. */
  readonly id?: string;
  /** From 1. */
  readonly attempt?: number;
  /** Whether another attempt follows. */
  readonly willRetry?: boolean;
}

interface Failures {
  /** `onFailure` sets it, so a Worker that has no listener carries none of that code. */
  tell?: (error: unknown, context: FailureContext) => Promise<void> | undefined;
}

/** Call `tell` by itself only for a failure that something else logs. It never throws or rejects. */
export const failures: Failures = shared<Failures>("failures", () => ({}));

/** What a listener causes is only logged, or it could go round for ever. */
export const inListener: ScopePart<true> = /* @__PURE__ */ scopePart("failures.inListener");

/** Logs a failure, and tells the app's listeners of it. */
export function logFailure(
  what: string,
  error: unknown,
  context: FailureContext,
  description: string = describeError(error),
): void {
  log.error(withRequestId(`${what}: ${description}`));
  void failures.tell?.(error, context);
}

export function logBackgroundFailure(error: unknown): void {
  logFailure("Background work failed", error, { source: "waitUntil" });
}
