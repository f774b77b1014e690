import { FlingError } from "../../core/errors.js";
import { withPlatform } from "../../core/runtime/host.js";
import { log } from "../../core/runtime/log.js";
import { startOfMinute } from "../../core/schedule.js";
import { execute } from "./execute.js";
import { recordAsTheyEnd } from "./recorder.js";
import { type Job, jobs, requireJob } from "./registry.js";
import { type Claim, claimRuns } from "./run-records.js";
import { type CronRun, toRun } from "./tables.js";

export type { CronRun };

export interface RunDueOptions {
  /** Cuts the runs short, and records them as failed. */
  signal?: AbortSignal;
}

export interface RunJobOptions extends RunDueOptions {
  /** What the handler is told. Default: now. */
  scheduledFor?: Date | number;
  /** Run even if an earlier run has not ended. */
  force?: boolean;
}

/** Runs one job now, whatever its schedule. A job that fails resolves, to a record that says so. */
export async function runJob(name: string, options: RunJobOptions = {}): Promise<CronRun> {
  const { scheduledFor = Date.now(), force, signal } = options;
  const claim = { scheduledFor: toTime(scheduledFor), manual: true, force };
  const [run] = await claimAndRun([requireJob(name)], claim, signal);
  return run as CronRun;
}

/** Runs, side by side, the jobs that are due in the minute of `time` and that nobody has claimed. */
export async function runDueJobs(
  time: Date | number,
  { signal }: RunDueOptions = {},
): Promise<CronRun[]> {
  const scheduledFor = startOfMinute(toTime(time));
  const due = [...jobs.values()].filter(({ schedule }) => schedule.isDue(scheduledFor));
  return due.length > 0 ? claimAndRun(due, { scheduledFor, manual: false }, signal) : [];
}

function claimAndRun(due: Job[], claim: Claim, signal?: AbortSignal): Promise<CronRun[]> {
  return withPlatform(async ({ DB }) => {
    const claimed = await claimRuns(DB, due, claim);
    const skipped = claimed.filter(({ status }) => status === "skipped");
    for (const { job } of skipped) {
      log.warn(`Cron job "${job}" was skipped: its previous run has not ended.`);
    }
    const running = claimed
      .filter(({ status }) => status === "running")
      // A signal for each, since Node warns of one that has more than ten listeners.
      .map((row) => execute(requireJob(row.job), row, signal && AbortSignal.any([signal])));
    const rows = [...skipped, ...(await recordAsTheyEnd(DB, running))];
    return rows.sort((a, b) => a.id - b.id).map((row) => toRun(row));
  });
}

function toTime(time: Date | number): number {
  const ms = new Date(time).getTime();
  if (!Number.isNaN(ms)) return ms;
  throw new FlingError("CRON_INVALID", `A job cannot run at "${time}", which is not a time.`, {
    next: "Give a Date, or milliseconds since 1970.",
  });
}
