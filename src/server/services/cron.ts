import { setMaxListeners } from "node:events";
import { Cron } from "croner";
import { describeError } from "../../core/runtime/describe-error.js";
import { log } from "../../core/runtime/log.js";
import { runInScope } from "../../core/runtime/scope.js";
import { jobs } from "../../modules/cron/registry.js";
import { runDueJobs } from "../../modules/cron/run.js";
import { noteSchedules } from "../../modules/cron/run-records.js";
import { MINUTE_MS, startOfMinute } from "../../modules/cron/schedule.js";
import type { Service } from "./service.js";

/** How many minutes are made up for, after the process was blocked or the machine slept. */
const CATCH_UP_MINUTES = 5;
const LOCK_PATIENCE_MS = 5 * MINUTE_MS;
/** Short of the server's own grace, so that a run which is cut off can still be recorded. */
const GRACE_MS = { dev: 500, start: 25_000 };

/**
 * Does what Cloudflare's triggers do: asks, each minute, for the jobs that are due. Every worker
 * asks, and the database gives each run to one of them.
 */
export const cronService: Service = async ({ platform, mode }) => {
  await noteSchedules(platform.DB);
  const shutdown = new AbortController();
  setMaxListeners(0, shutdown.signal);
  const inHand = new Set<Promise<unknown>>();

  // While another process holds the database, a run is late rather than lost.
  const runWhenFree = async (minute: number): Promise<void> => {
    if (![...jobs.values()].some(({ schedule }) => schedule.isDue(minute))) return;
    // Waited for first, since a run's time limit counts from its claim.
    await platform.transaction(async () => {});
    await runInScope({ lockPatienceMs: LOCK_PATIENCE_MS }, () =>
      runDueJobs(minute, { signal: shutdown.signal }),
    );
  };

  const run = (minute: number): void => {
    const work: Promise<unknown> = runWhenFree(minute)
      .catch((error: unknown) => log.error(`Cannot run cron jobs: ${describeError(error)}`))
      .finally(() => inHand.delete(work));
    inHand.add(work);
  };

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
    const timer = setTimeout(() => shutdown.abort(), GRACE_MS[mode]);
    await Promise.all(inHand);
    clearTimeout(timer);
  };
};
