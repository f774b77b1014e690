import type { D1Database } from "../../core/bindings/d1.js";
import { FlingError } from "../../core/errors.js";
import { withPlatform } from "../../core/runtime/host.js";
import { log } from "../../core/runtime/log.js";
import { atMost } from "../../core/runtime/sleep.js";
import { startOfMinute } from "../../core/schedule.js";
import { execute } from "./execute.js";
import { type Job, jobs, requireJob } from "./registry.js";
import { type Claim, claimRuns, recordOutcomes } from "./run-records.js";
import { type CronRun, type RunRow, toRun } from "./tables.js";

export type { CronRun };

export interface RunDueOptions {
  /** Cuts the runs short, and records them as failed. */
  signal?: AbortSignal;
  /** The one job to consider. */
  only?: string;
}

export interface RunJobOptions extends Pick<RunDueOptions, "signal"> {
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
  { signal, only }: RunDueOptions = {},
): Promise<CronRun[]> {
  const scheduledFor = startOfMinute(toTime(time));
  const due = [...jobs.values()].filter(
    ({ name, schedule }) => name === (only ?? name) && schedule.isDue(scheduledFor),
  );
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

const FIRST_PAUSE_MS = 100;

/**
 * Stores runs as they end. Before each write it waits for others to end too, twice as long as the
 * time before, so that 15 minutes take at most 14 writes, however many jobs there are.
 */
async function recordAsTheyEnd(
  database: D1Database,
  runs: readonly Promise<RunRow>[],
): Promise<RunRow[]> {
  const unwritten = new Set(runs);
  const ended = new Map<Promise<RunRow>, RunRow>();
  const allEnded = Promise.all(runs.map(async (run) => void ended.set(run, await run)));

  for (let pause = FIRST_PAUSE_MS; unwritten.size > 0; pause *= 2) {
    await Promise.race(unwritten);
    await atMost(pause, allEnded);
    const ready = [...ended].filter(([run]) => unwritten.has(run));
    try {
      await recordOutcomes(
        database,
        ready.map(([, row]) => row),
      );
      for (const [run] of ready) unwritten.delete(run);
    } catch (error) {
      // Giving up now would end the invocation under the other jobs, so a later write tries again.
      if (ended.size === runs.length) throw error;
    }
  }
  return Promise.all(runs);
}
