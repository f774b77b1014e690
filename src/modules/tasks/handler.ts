// One attempt at a task, and what follows from how it ends.
import { FlingError } from "../../core/errors.js";
import { describeIssue } from "../../core/runtime/check.js";
import { logFailure } from "../../core/runtime/failures.js";
import { storedError, withDeadline } from "../../core/runtime/jobs.js";
import { type AnySchema, safeParseAsync } from "../../core/runtime/zod.js";
import { decodePayload } from "./payload.js";
import type { Claimed, Outcome } from "./registry.js";

/**
 * What a task's handler is given beside its payload.
 * @example task("ping", z.url(), (address, { signal }: TaskContext) => fetch(address, { signal }));
 */
export interface TaskContext {
  /** The same in every attempt, so it serves as an idempotency key. */
  readonly id: string;
  /** From 1. */
  readonly attempt: number;
  /** Aborts when the attempt times out, or when the server can wait for it no longer. */
  readonly signal: AbortSignal;
}

/**
 * Thrown by a task's handler, it fails the task without further attempts.
 * @example if (response.status === 410) throw new PermanentError("The address is gone.");
 */
export class PermanentError extends Error {
  override name = "PermanentError";
}

export interface Definition {
  readonly name: string;
  readonly schema: AnySchema;
  handler(payload: unknown, context: TaskContext): unknown;
  readonly attempts: number;
  readonly timeoutMs: number;
  backoffMs(attempt: number): number;
}

/** Long enough for the process that was interrupted to have ended. */
const INTERRUPTED_DELAY_MS = 5000;
const HOUR_MS = 3_600_000;

/** Doubles from a second to an hour. Tasks that failed together are spread over the last half. */
export function defaultBackoff(attempt: number): number {
  return Math.min(1000 * 2 ** (attempt - 1), HOUR_MS) * (1 - Math.random() / 2);
}

export async function runAttempt(
  definition: Definition,
  row: Claimed,
  stop: AbortSignal,
): Promise<Outcome> {
  const { name, handler, attempts, timeoutMs } = definition;
  try {
    await withDeadline(timeoutMs, stop, async (signal) =>
      handler(await readPayload(definition, row), { id: row.id, attempt: row.attempts, signal }),
    );
    return { row, status: "success" };
  } catch (thrown) {
    if (stop.aborted) return interrupted(row);
    // By its name too, since a CommonJS app has a second copy of the class.
    const isLast =
      row.attempts >= attempts ||
      thrown instanceof PermanentError ||
      Object(thrown).name === "PermanentError";
    const delayMs = isLast ? 0 : delayAfter(definition, row.attempts);
    const next = isLast ? "for good" : `and runs again in ${Math.round(delayMs / 100) / 10} s`;
    const error = storedError(thrown);
    logFailure(
      `Task "${name}" (${row.id}) failed in attempt ${row.attempts} ${next}`,
      thrown instanceof Error ? thrown : error,
      { source: "task", name, id: row.id, attempt: row.attempts, willRetry: !isLast },
    );
    return { row, status: isLast ? "failed" : "retrying", delayMs, error };
  }
}

/** A shutdown uses up no attempt. */
export function interrupted(row: Claimed): Outcome {
  return {
    row,
    status: "retrying",
    delayMs: INTERRUPTED_DELAY_MS,
    attempts: row.attempts - 1,
    error: "Interrupted by a shutdown.",
  };
}

export async function parsePayload(
  { name, schema }: Definition,
  payload: unknown,
): Promise<unknown> {
  const parsed = await safeParseAsync(schema, payload);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(describeIssue).join("; ");
  throw new FlingError("TASK_PAYLOAD_INVALID", `Invalid payload of task "${name}": ${problems}`);
}

async function readPayload(definition: Definition, row: Claimed): Promise<unknown> {
  let payload: unknown;
  try {
    payload = decodePayload(row.payload);
  } catch {
    throw new PermanentError("Its stored payload is damaged.");
  }
  return parsePayload(definition, payload).catch((cause: unknown) => {
    if (!(cause instanceof FlingError && cause.code === "TASK_PAYLOAD_INVALID")) throw cause;
    throw new PermanentError("Its stored payload does not fit the schema.", { cause });
  });
}

/** A faulty `backoffMs` must not lose the task. */
function delayAfter({ name, backoffMs }: Definition, attempt: number): number {
  try {
    const ms = backoffMs(attempt);
    if (ms >= 0) return Math.min(ms, 365 * 24 * HOUR_MS);
    throw new Error("It must give a number of 0 or more.");
  } catch (error) {
    logFailure(`The backoffMs of task "${name}" failed`, error, { source: "task", name, attempt });
    return defaultBackoff(attempt);
  }
}
