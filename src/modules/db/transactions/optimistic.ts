import { warnInDev } from "../../../core/runtime/log.js";
import { realNow } from "../../../core/runtime/sleep.js";
import { delegatingRunner, type QueryRunner } from "../driver.js";
import { sendingTransaction, type TransactionReport } from "../scope.js";
import { Attempt, EagerWrites } from "./attempt.js";
import { reportFailure } from "./attempt-runner.js";
import { CallbackRunner } from "./callback-runner.js";
import { conclude } from "./conclude.js";
import { tooManyConflicts } from "./errors.js";
import type { FlingDatabase } from "./fling-database.js";
import type { Engine } from "./joining.js";
import { outsideCallbacks } from "./joining.js";
import { Lease, pause } from "./lease.js";
import { Pins } from "./pinning/pins.js";
import { refuseRandomWrites } from "./refusals.js";
import { Turns } from "./turns.js";

const MAX_CONFLICTS = 8;
const MAX_ATTEMPTS = 24;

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
 * the callback then runs again.
 */
export async function runOptimistically<T>(
  database: object,
  driver: QueryRunner,
  work: (tx: FlingDatabase) => Promise<T>,
): Promise<T> {
  const report: TransactionReport = { statements: [], calls: [], attempts: 0, outcome: "open" };
  // What is sent for the callback must not itself be taken for a query of the callback.
  const runner = delegatingRunner((call) =>
    outsideCallbacks(() => sendingTransaction.run(report, () => call(driver))),
  );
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
  const eager = new EagerWrites();
  const pins = new Pins(runner);
  const lease = new Lease(runner);
  const turns = new Turns(database, lease);
  let conflicts = 0;
  let elapsedMs = 0;
  while (report.attempts < MAX_ATTEMPTS) {
    const attempt = new Attempt(runner, eager, pins);
    try {
      await turns.beginAttempt(elapsedMs);
      report.attempts++;
      Object.assign(report, { statements: [], calls: [], error: undefined });
      const started = realNow();
      const [settled] = await Promise.allSettled([new CallbackRunner(attempt, report).run(work)]);
      elapsedMs = realNow() - started;
      const hasReturned = settled.status === "fulfilled";
      if (!attempt.ending) await conclude(attempt, lease, { hasReturned, elapsedMs });
      if (!attempt.ending)
        return hasReturned ? settled.value : await Promise.reject(settled.reason);
    } finally {
      await turns.endAttempt();
    }

    const { reason, error } = attempt.ending;
    if (reason === "failure") {
      reportFailure(report, error);
      throw error;
    }
    if (reason === "result needed") continue;
    if (++conflicts === MAX_CONFLICTS) {
      await refuseRandomWrites(runner, attempt.history);
      break;
    }

    turns.noteConflict(report.statements);
    const startsMovingIds = await pins.widen(attempt.history, turns.hasLostToPlainWrites);
    // Plain inserts are out of the way now, but other transactions may aim at the same ids.
    if (startsMovingIds) turns.isWanted = true;
    if (!turns.isWanted) await pause(conflicts);
  }
  throw tooManyConflicts(
    `could not commit in ${report.attempts} runs, as what it saw kept changing`,
  );
}

function describe({ statements, attempts, outcome }: TransactionReport): string {
  const lines = statements.map((sql) => `  ${sql.slice(0, 200)}`);
  return [`A transaction ${outcome} after ${attempts} attempts:`, ...lines].join("\n");
}
