import { Cron } from "croner";
import type { D1Database } from "../../core/bindings/d1.js";
import { codeOf } from "../../core/errors.js";
import { logFailure } from "../../core/runtime/failures.js";
import type { NodeFeature, StartContext, Stop } from "../../core/runtime/features.js";
import { sleep } from "../../core/runtime/sleep.js";
import { MINUTE_MS, startOfMinute } from "../../core/schedule.js";
import { lockPatience } from "../db/scope.js";
import { readState } from "./history.js";
import { jobs } from "./registry.js";
import { type CronRun, type RunDueOptions, runDueJobs, runJob } from "./run.js";
import { recordMissed, recordSchedules } from "./run-records.js";
import { triggersFor } from "./triggers.js";

/** How many minutes are made up for, after the process was blocked or the machine slept. */
const CATCH_UP_MINUTES = 5;
/** How late a run that fell due while the server was down, or could not write, may still start. */
const LATEST_START_MS = 60 * MINUTE_MS;
/** How many of a job's runs one start looks back on. */
const RUNS_RECALLED = 10;
const LOCK_PATIENCE_MS = 5 * MINUTE_MS;
const RETRY_MS = 500;
/** Short of the server's own grace, so that a run which is cut off can still be recorded. */
const GRACE_MS = { dev: 500, start: 25_000 };

/** What cron adds to the test kit's app. */
export interface CronTestMethods {
  /** Runs one cron job, whatever its schedule. If the job throws, the run's `status` says so. */
  runJob(name: string, options?: { scheduledFor?: Date | number }): Promise<CronRun>;
  /** Runs the cron jobs that are due in the minute of `time`. The clock itself does not move. */
  runDueJobs(time: Date | number): Promise<CronRun[]>;
}

export const cronFeature: NodeFeature = {
  name: "cron",
  start,
  needs: () => ({ triggers: triggersFor([...jobs.values()].map(({ schedule }) => schedule)) }),
  afterPush: ({ DB }) => recordSchedules(DB),
  testMethods: {
    runJob: (name, { scheduledFor } = {}) => runJob(name, { scheduledFor }),
    runDueJobs: (time) => runDueJobs(time),
  } satisfies CronTestMethods,
};

/**
 * Does what Cloudflare's triggers do: asks, each minute, for the jobs that are due. Every worker
 * asks, and the database gives each run to one of them.
 */
async function start({ platform, mode }: StartContext): Promise<Stop> {
  await recordSchedules(platform.DB);
  const running = new Map<AbortController, Promise<unknown>>();

  const untilFree = async (minute: number, signal?: AbortSignal): Promise<void> => {
    // This empty transaction waits for the write lock, since a run's time limit counts from its claim.
    try {
      await platform.transaction?.(async () => {});
    } catch (error) {
      // A restore refuses writes at once, where a lock makes them wait.
      const mayWait = !signal?.aborted && Date.now() - minute <= LATEST_START_MS;
      if (codeOf(error) !== "DATABASE_BUSY" || !mayWait) throw error;
      await sleep(RETRY_MS);
      return untilFree(minute, signal);
    }
  };

  // While another process holds the database, a run is late rather than lost.
  let queue: Promise<void> = Promise.resolve();
  const runWhenFree = async (minute: number, options: RunDueOptions): Promise<void> => {
    if (![...jobs.values()].some(({ schedule }) => schedule.isDue(minute))) return;
    // In turn, so that a later minute cannot overtake one that is waiting to try again.
    const turn = queue.then(() => untilFree(minute, options.signal));
    queue = turn.catch(() => {});
    await turn;
    await lockPatience.run(LOCK_PATIENCE_MS, () => runDueJobs(minute, options));
  };

  const run = (minute: number, only?: string): void => {
    const shutdown = new AbortController();
    const work = runWhenFree(minute, { signal: shutdown.signal, only })
      .catch((error: unknown) => logFailure("Cannot run cron jobs", error, { source: "cron" }))
      .finally(() => running.delete(shutdown));
    running.set(shutdown, work);
  };

  // A development server is down most of the time, and nobody wants its jobs made up.
  const late = mode === "start" ? await findLateRuns(platform.DB) : [];
  for (const [job, minute] of late) run(minute, job);

  // The first tick is for the present minute, so that a restart across its start loses no run.
  let last = startOfMinute(Date.now()) - MINUTE_MS;
  const tick = (): void => {
    const now = startOfMinute(Date.now());
    const first = Math.max(last + MINUTE_MS, now - CATCH_UP_MINUTES * MINUTE_MS);
    for (let minute = first; minute <= now; minute += MINUTE_MS) run(minute);
    last = now;
  };
  const clock = new Cron("* * * * *", { utcOffset: 0 }, tick);
  tick();

  return async () => {
    clock.stop();
    const timer = setTimeout(() => {
      for (const shutdown of running.keys()) shutdown.abort();
    }, GRACE_MS[mode]);
    await Promise.all(running.values());
    clearTimeout(timer);
  };
}

/** Gives each job's latest unclaimed run if that may still start, and records the others as missed. */
async function findLateRuns(database: D1Database): Promise<[job: string, minute: number][]> {
  if (jobs.size === 0) return [];
  const now = Date.now();
  const late: [string, number][] = [];
  const missed: [string, number][] = [];
  const [, schedules] = await readState(database);
  for (const { job, covered } of schedules) {
    const due = jobs.get(job)?.schedule.latest(RUNS_RECALLED, now) ?? [];
    for (const minute of due.filter((each) => each > covered).reverse()) {
      const mayStart = minute === due[0] && now - minute <= LATEST_START_MS;
      (mayStart ? late : missed).push([job, minute]);
    }
  }
  if (missed.length > 0) await recordMissed(database, missed);
  return late;
}
