import { warnInDev } from "../../../core/runtime/dev-warnings.js";
import { runInScope, type TransactionReport } from "../../../core/runtime/scope.js";
import { realNow } from "../../../core/runtime/sleep.js";
import { delegatingRunner, type QueryRunner } from "../driver.js";
import { Attempt } from "./attempt.js";
import { Callback } from "./callback.js";
import { Caution } from "./caution.js";
import { conclude } from "./conclude.js";
import { tooManyConflicts } from "./errors.js";
import type { FlingDatabase } from "./fling-database.js";
import type { Engine } from "./joining.js";
import { Lease } from "./lease.js";
import { refuseUnrepeatable } from "./obstacles.js";
import { pause } from "./pause.js";
import { Defaults } from "./pinning/defaults.js";
import { Triggers } from "./pinning/triggers.js";
import { joinQueue } from "./queue.js";

const MAX_ATTEMPTS = 24;

/** After how many conflicts a transaction takes each further step against the next. */
const CONFLICTS = { toQueue: 1, toLease: 2, toPause: 4, toSuspectItself: 8 } as const;

export function rehearsingEngine(database: object, driver: QueryRunner): Engine {
  return {
    database,
    mayRunAgain: true,
    begin: (work) => runOptimistically(database, driver, work),
  };
}

/**
 * A serializable transaction without BEGIN. The callback's writes wait for the commit, and what it
 * asks for meanwhile is rehearsed. The commit is one batch, which aborts if any answer has changed;
 * the callback then runs again. Transactions with the same `database` take turns after a conflict.
 */
export async function runOptimistically<T>(
  database: object,
  driver: QueryRunner,
  work: (tx: FlingDatabase) => Promise<T>,
): Promise<T> {
  const report: TransactionReport = { statements: [], attempts: 0, outcome: "open" };
  // What is sent for the callback must not itself be taken for a query of the callback.
  const scope = { sentBy: report, callback: undefined };
  const runner = delegatingRunner((call) => runInScope(scope, () => call(driver)));
  try {
    const value = await retry(database, runner, report, work);
    report.outcome = "committed";
    return value;
  } catch (error) {
    report.outcome = "rolled back";
    throw error;
  } finally {
    if (report.attempts > 1) warnInDev(describe(report));
  }
}

async function retry<T>(
  database: object,
  runner: QueryRunner,
  report: TransactionReport,
  work: (tx: FlingDatabase) => Promise<T>,
): Promise<T> {
  const [caution, lease] = [new Caution(), new Lease(runner)];
  const volatiles = { defaults: new Defaults(), triggers: new Triggers() };
  let conflicts = 0;
  let elapsedMs = 0;
  while (report.attempts < MAX_ATTEMPTS) {
    // Only plain writes can still be in the way by now, and no lease stops those.
    if (conflicts >= CONFLICTS.toPause) await pause(conflicts - 1);
    const leaveQueue = conflicts >= CONFLICTS.toQueue ? await joinQueue(database) : undefined;
    const attempt = new Attempt(runner, caution, volatiles);
    try {
      if (conflicts >= CONFLICTS.toLease) await lease.take(elapsedMs);
      Object.assign(report, { attempts: report.attempts + 1, statements: [] });
      const started = realNow();
      const [settled] = await Promise.allSettled([new Callback(attempt, report).run(work)]);
      elapsedMs = realNow() - started;
      const hasReturned = settled.status === "fulfilled";
      if (!attempt.ending) await conclude(attempt, lease, { hasReturned, elapsedMs });
      if (!attempt.ending)
        return hasReturned ? settled.value : await Promise.reject(settled.reason);
    } finally {
      await lease.release();
      leaveQueue?.();
    }

    const { reason, error } = attempt.ending;
    if (reason === "failure") throw error;
    if (reason !== "conflict") continue;
    if (++conflicts === CONFLICTS.toSuspectItself)
      await refuseUnrepeatable(runner, attempt.history);
    if (attempt.history.hasSeenWrites) await volatiles.triggers.learn(runner);
  }
  throw tooManyConflicts(
    `saw data that changed before it could commit, ${MAX_ATTEMPTS} times in a row`,
  );
}

function describe({ statements, attempts, outcome }: TransactionReport): string {
  const lines = statements.map((sql) => `  ${sql.slice(0, 200)}`);
  return [`A transaction ${outcome} after ${attempts} attempts:`, ...lines].join("\n");
}
