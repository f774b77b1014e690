import type { Platform } from "../../core/platform.js";
import { warnInDev } from "../../core/runtime/dev-warnings.js";
import { withPlatform } from "../../core/runtime/host.js";
import { currentScope } from "../../core/runtime/scope.js";
import { Database, sessionOver } from "./database.js";
import { delegatingRunner } from "./driver.js";
import { type OwnSession, openOwnSession, type Reach } from "./replicas/own-session.js";
import { currentSession } from "./replicas/sessions.js";
import { holding, unlessDeadlocked } from "./transactions/deadlock.js";
import { type Begin, type FlingDatabase, withTransactions } from "./transactions/fling-database.js";
import { interactively } from "./transactions/interactive.js";
import { runOptimistically } from "./transactions/optimistic.js";

/**
 * A platform's database as an app holds it: migrated before its first query, and with transactions.
 * The platform is looked up as each query runs, so statements can be prepared at module level.
 */
export function createHandle(label: string, find: () => Platform): FlingDatabase {
  const reach: Reach = (use) =>
    withPlatform((platform) => {
      const { callback, holding } = currentScope();
      if (callback?.isOpen) warnOfOutsideQuery(label);
      return holding ? unlessDeadlocked(platform, () => use(platform)) : use(platform);
    }, find);

  const runner = delegatingRunner((call) =>
    reach((platform) => call(currentSession(platform)?.runner ?? Database.driverOf(platform.DB))),
  );
  const transaction: Begin = (work) => reach((platform) => begin(platform, work));
  const session = (start?: string): OwnSession => openOwnSession(reach, start);

  return Object.assign(withTransactions({ ...runner, session }, transaction), {
    withSession(start?: string) {
      const own = session(start);
      // For an ORM over the session. It is out of sight, since D1's own sessions have none.
      const value: Begin = (work) => transaction(work).finally(() => own.catchUp());
      return Object.defineProperty(sessionOver(own), "transaction", { value });
    },
  });
}

function begin<T>(platform: Platform, work: (tx: FlingDatabase) => Promise<T>): Promise<T> {
  const primary = currentSession(platform)?.primary ?? Database.driverOf(platform.DB);
  return platform.transaction && !platform.rehearses
    ? interactively(platform.transaction, primary)((tx) => holding(platform, () => work(tx)))
    : runOptimistically(platform.DB, primary, work);
}

function warnOfOutsideQuery(label: string): void {
  warnInDev(
    `A transaction's callback used ${label} or the ORM instead of its \`tx\`. That query runs outside the transaction: it does not see its writes, is not rolled back with it, and is repeated if the callback runs again.`,
  );
}
