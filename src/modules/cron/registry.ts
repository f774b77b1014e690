import type { $ZodType } from "zod/v4/core";
import { FlingError } from "../../core/errors.js";
import { shared } from "../../core/runtime/shared.js";
import type { AnySchema } from "../../core/runtime/zod.js";
import type { Schedule } from "../../core/schedule.js";

/**
 * What a job's handler is given.
 * @example cron("ping", "0 * * * *", async ({ signal }) => (await fetch(url, { signal })).ok);
 */
export interface CronContext {
  /** The minute that this run is for, however late it started. For a run by hand, the present. */
  readonly scheduledFor: Date;
  /** Aborts when the run times out, or when the server can wait for it no longer. */
  readonly signal: AbortSignal;
}

/**
 * Options of `cron`.
 * @example cron("digest", "0 8 * * *", () => {}, { timezone: "Europe/Paris" });
 */
export interface CronOptions<Result extends $ZodType = $ZodType> {
  /** An IANA time zone, such as `"Europe/Paris"`. Default: UTC. */
  timezone?: string;
  /**
   * When a run counts as failed, its `signal` aborts, and the next may start, even after a crash.
   * Default: 15 minutes, which is also the most that Cloudflare allows.
   */
  timeoutMs?: number;
  /** Types and checks what the handler returns. A result that it refuses fails the run. */
  result?: Result;
}

export interface Job {
  readonly name: string;
  readonly schedule: Schedule;
  readonly handler: (context: CronContext) => unknown;
  readonly timeoutMs: number;
  readonly result: AnySchema | undefined;
}

export const jobs: Map<string, Job> = shared("cronJobs", () => new Map());

export function requireJob(name: string): Job {
  const job = jobs.get(name);
  if (job) return job;
  throw new FlingError("CRON_NOT_FOUND", `There is no cron job named ${JSON.stringify(name)}.`, {
    next:
      jobs.size > 0
        ? `The app has: ${[...jobs.keys()].join(", ")}.`
        : "Register one with cron(name, schedule, handler) in a module that the app imports.",
  });
}
