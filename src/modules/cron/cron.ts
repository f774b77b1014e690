import type { $ZodType, input } from "zod/v4/core";
import * as z from "zod/v4-mini";
import { FlingError } from "../../core/errors.js";
import { check } from "../../core/runtime/check.js";
import { features } from "../../core/runtime/features.js";
import { currentPlatform } from "../../core/runtime/host.js";
import { type AnySchema, type AsZod4, isSchema, type Zod3Schema } from "../../core/runtime/zod.js";
import { MINUTE_MS, Schedule, UTC } from "../../core/schedule.js";
import { type CronContext, type CronOptions, jobs } from "./registry.js";
import { runDueJobs, runJob } from "./run.js";

/** Cloudflare ends a scheduled invocation after this long. */
const WORKERS_TIMEOUT_MS = 15 * MINUTE_MS;
/** A longer timer would fire at once. */
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

type Awaitable<T> = T | Promise<T>;

/**
 * `T` as `as const` would write it. TypeScript reads the handler before the schema, and would
 * otherwise widen `{ status: "ok" }` to a type that `z.literal("ok")` refuses.
 */
type Literal<T> = T extends Record<string, unknown> | readonly unknown[]
  ? { readonly [Key in keyof T]: Literal<T[Key]> }
  : T;

/** Registers a job whose result a schema of zod 3 checks. */
export function cron<
  Result extends Zod3Schema,
  const Returned extends Awaitable<Literal<input<AsZod4<Result>>>>,
>(
  name: string,
  schedule: string,
  handler: (context: CronContext) => Returned,
  options: Omit<CronOptions, "result"> & { result: Result },
): void;
/**
 * Registers a job. The schedule is standard five-field cron, in UTC unless `timezone` says
 * otherwise. Each due minute runs once, however many servers there are, and is skipped if the
 * previous run has not ended. What the handler returns or throws goes into `fling cron history`.
 *
 * @example
 * cron("purge", "0 3 * * *", async () => {
 *   const { meta } = await db.prepare("delete from sessions where expires < unixepoch()").run();
 *   return { removed: meta.changes };
 * });
 */
export function cron<
  Result extends $ZodType = $ZodType,
  const Returned extends Awaitable<Literal<input<Result>>> = Awaitable<Literal<input<Result>>>,
>(
  name: string,
  schedule: string,
  handler: (context: CronContext) => Returned,
  options?: CronOptions<Result>,
): void;
export function cron(
  name: string,
  schedule: string,
  handler: (context: CronContext) => unknown,
  options: Omit<CronOptions, "result"> & { result?: AnySchema } = {},
): void {
  check(
    argumentsSchema(),
    { name, schedule, handler, options },
    { code: "CRON_INVALID", subject: `cron job ${JSON.stringify(name)}` },
  );
  if (jobs.has(name)) {
    throw new FlingError("CRON_DUPLICATE", `Two cron jobs are named "${name}".`, {
      next: "Rename one. History and the check for overlaps go by name.",
    });
  }
  const { timezone = UTC, timeoutMs = WORKERS_TIMEOUT_MS, result } = options;
  if (timeoutMs > WORKERS_TIMEOUT_MS && currentPlatform().target === "cloudflare") {
    throw new FlingError(
      "CRON_INVALID",
      `The timeoutMs of job "${name}" is over the 15 minutes that Cloudflare allows.`,
      { next: 'Split the work across runs, or set target: "node" if the app only self-hosts.' },
    );
  }
  const parsed = new Schedule(schedule, timezone, name);
  jobs.set(name, { name, schedule: parsed, handler, timeoutMs, result });
  features.set("cron", {
    scheduled: runDueJobs,
    command: ({ job, force }: { job: string; force?: boolean }) => runJob(job, { force }),
  });
}

// Built on demand, so that an app without jobs does not pay for it.
function argumentsSchema(): $ZodType {
  const rule = <T>(expected: string, holds: (value: T) => unknown) =>
    z.custom((value) => holds(value as T), `expected ${expected}`);
  const isText = (value: unknown): value is string => typeof value === "string";
  return z.object({
    name: rule("1 to 100 characters on one line", (name) => {
      return isText(name) && /^[^\p{Cc}\p{Cs}]{1,100}$/u.test(name);
    }),
    schedule: rule('a cron expression, such as "0 3 * * *"', isText),
    handler: rule("a function", (handler) => typeof handler === "function"),
    options: z.strictObject(
      {
        timezone: z.optional(rule('an IANA time zone, such as "Europe/Paris"', isTimezone)),
        timeoutMs: z.optional(
          rule(`a whole number from 1 to ${LONGEST_TIMEOUT_MS}`, (ms: number) => {
            return Number.isInteger(ms) && ms > 0 && ms <= LONGEST_TIMEOUT_MS;
          }),
        ),
        result: z.optional(rule("a zod schema", isSchema)),
      },
      "expected an object with only timezone, timeoutMs and result",
    ),
  });
}

function isTimezone(timeZone: string): boolean {
  try {
    new Intl.DateTimeFormat("en-US", { timeZone });
    // Only newer engines take an offset such as "+02:00" for a zone.
    return /^[a-z]/i.test(timeZone);
  } catch {
    return false;
  }
}
