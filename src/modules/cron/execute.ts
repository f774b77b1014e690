import { FlingError } from "../../core/errors.js";
import { describeIssue } from "../../core/runtime/check.js";
import { describeError } from "../../core/runtime/describe-error.js";
import { logFailure } from "../../core/runtime/failures.js";
import { readable, storedError, storedResult, withDeadline } from "../../core/runtime/jobs.js";
import { runInScope } from "../../core/runtime/scope.js";
import { safeParseAsync } from "../../core/runtime/zod.js";
import type { CronContext, Job } from "./registry.js";
import type { RunRow } from "./tables.js";

/** Runs a job that has been claimed, and gives its row as it should be stored. It never rejects. */
export function execute(job: Job, claimed: RunRow, stop?: AbortSignal): Promise<RunRow> {
  return runInScope({ job: job.name, request: undefined }, async (): Promise<RunRow> => {
    const ended = (): RunRow => ({ ...claimed, duration_ms: Date.now() - claimed.started_at });
    try {
      const value = await withDeadline(job.timeoutMs, stop, (signal) =>
        callHandler(job, { scheduledFor: new Date(claimed.scheduled_for), signal }),
      );
      return { ...ended(), status: "success", result: storedResult(value) };
    } catch (thrown) {
      const error = readable(thrown);
      const description = withAppFrames(describeError(error));
      logFailure(
        `Cron job "${job.name}" failed`,
        error,
        { source: "cron", name: job.name },
        description,
      );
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

/** Drops the frames of our own code and Node's. In a bundle, ours cannot be told apart. */
function withAppFrames(description: string): string {
  const ours = /^file:\/\/(.*\/)modules\/cron\/execute\.js$/.exec(import.meta.url)?.[1];
  const foreign = ["node:", "(<anonymous>)", ...(ours ? [ours] : [])];
  return description.replace(/\n\s+at .*/g, (frame) =>
    foreign.some((part) => frame.includes(part)) ? "" : frame,
  );
}
