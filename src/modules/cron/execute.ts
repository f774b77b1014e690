import { causeChain, FlingError, messageOf } from "../../core/errors.js";
import { describeIssue } from "../../core/runtime/check.js";
import { describeError, safeMessage } from "../../core/runtime/describe-error.js";
import { log, maskSecrets } from "../../core/runtime/log.js";
import { runInScope } from "../../core/runtime/scope.js";
import { startTimer } from "../../core/runtime/sleep.js";
import { safeParseAsync } from "../../core/runtime/zod.js";
import type { CronContext, Job } from "./registry.js";
import type { RunRow } from "./tables.js";

/** The longest result, as JSON, or error that is stored. */
const LONGEST_TEXT = 4096;

/** Runs a job that has been claimed, and gives its row as it should be stored. It never rejects. */
export function execute(job: Job, claimed: RunRow, stop?: AbortSignal): Promise<RunRow> {
  return runInScope({ job: job.name, request: undefined }, async (): Promise<RunRow> => {
    const ended = (): RunRow => ({ ...claimed, duration_ms: Date.now() - claimed.started_at });
    try {
      const value = await withDeadline(job, stop, (signal) =>
        callHandler(job, { scheduledFor: new Date(claimed.scheduled_for), signal }),
      );
      return { ...ended(), status: "success", result: storedResult(value) };
    } catch (thrown) {
      const error = readable(thrown);
      log.error(`Cron job "${job.name}" failed: ${withAppFrames(describeError(error))}`);
      return { ...ended(), status: "failed", error: storedError(error) };
    }
  });
}

async function callHandler({ name, handler, result }: Job, context: CronContext): Promise<unknown> {
  const value = await handler(context);
  if (!result) return value;
  const parsed = await safeParseAsync(result, value);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(describeIssue).join("; ");
  throw new FlingError("CRON_RESULT_INVALID", `Invalid result of job "${name}": ${problems}`);
}

/** A handler cannot be stopped, so at the deadline it is told, and no longer waited for. */
function withDeadline(
  { timeoutMs }: Job,
  stop: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<unknown>,
): Promise<unknown> {
  const controller = new AbortController();
  const { signal } = controller;
  const timeOut = (): void =>
    controller.abort(new DOMException(`Timed out after ${timeoutMs} ms.`, "TimeoutError"));
  const interrupt = (): void =>
    controller.abort(new DOMException("Interrupted by a shutdown.", "AbortError"));
  const cancel = startTimer(timeoutMs, timeOut);
  stop?.addEventListener("abort", interrupt);
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    if (stop?.aborted) interrupt();
    else work(signal).then(resolve, reject);
  }).finally(() => {
    cancel();
    stop?.removeEventListener("abort", interrupt);
  });
}

/** Drops the frames of our own code and Node's. In a bundle, ours cannot be told apart. */
function withAppFrames(description: string): string {
  const ours = /^file:\/\/(.*\/)modules\/cron\/execute\.js$/.exec(import.meta.url)?.[1];
  const foreign = ["node:", "(<anonymous>)", ...(ours ? [ours] : [])];
  return description.replace(/\n\s+at .*/g, (frame) =>
    foreign.some((part) => frame.includes(part)) ? "" : frame,
  );
}

/** The work is done by now, so a result that cannot be stored whole does not fail the run. */
function storedResult(value: unknown): string | null {
  try {
    const json: string | undefined = JSON.stringify(value, (_key, part: unknown) =>
      typeof part === "string" || typeof part === "bigint" ? maskSecrets(String(part)) : part,
    );
    if (json === undefined) return null;
    return json.length > LONGEST_TEXT ? JSON.stringify(shortened(json)) : json;
  } catch (error) {
    return JSON.stringify(shortened(`Not JSON: ${messageOf(error)}`));
  }
}

function readable(thrown: unknown): Error | string {
  if (thrown instanceof Error || typeof thrown === "string") return thrown;
  return storedResult(thrown) ?? "undefined";
}

function storedError(error: Error | string): string {
  const messages = typeof error === "string" ? [error] : causeChain(error).map(safeMessage);
  const distinct = messages.filter((message, at) => !messages[at - 1]?.endsWith(message));
  return shortened(maskSecrets(distinct.join("\nCaused by: ")));
}

function shortened(text: string): string {
  const cut = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
  // The cut may split a surrogate pair, and SQLite would store the half as bad UTF-8.
  return cut.replace(/\p{Cs}/gu, "\uFFFD");
}
