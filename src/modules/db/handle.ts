import type { Platform } from "../../core/platform.js";
import { warnInDev } from "../../core/runtime/dev-warnings.js";
import { withPlatform } from "../../core/runtime/host.js";
import { currentScope } from "../../core/runtime/scope.js";
import { Database } from "./database.js";
import { type Driver, delegatingRunner, initialBookmark, type SessionRunner } from "./driver.js";
import { type FlingDatabase, withTransactions } from "./transactions/fling-database.js";
import { interactively } from "./transactions/interactive.js";
import { runOptimistically } from "./transactions/optimistic.js";

/**
 * A platform's database as an app holds it: migrated before its first query, and with transactions.
 * The platform is looked up as each query runs, so statements can be prepared at module level.
 */
export function createHandle(label: string, find: () => Platform): FlingDatabase {
  const driverOf = (platform: Platform): Driver => {
    if (currentScope().callback?.isOpen) {
      warnInDev(
        `A transaction's callback used ${label} or the ORM instead of its \`tx\`. That query runs outside the transaction: it does not see its writes, is not rolled back with it, and is repeated if the callback runs again.`,
      );
    }
    return Database.driverOf(platform.DB);
  };

  const driver: Driver = {
    ...delegatingRunner((call) => withPlatform((platform) => call(driverOf(platform)), find)),
    session(constraintOrBookmark) {
      let session: SessionRunner | undefined;
      return {
        ...delegatingRunner((call) =>
          withPlatform((platform) => {
            session ??= driverOf(platform).session(constraintOrBookmark);
            return call(session);
          }, find),
        ),
        getBookmark: () =>
          session ? session.getBookmark() : initialBookmark(constraintOrBookmark),
      };
    },
  };

  return withTransactions(driver, (work) =>
    withPlatform(
      (platform) =>
        // Node could always be interactive, but then code would pass there and fail on D1.
        platform.target === "node" && platform.transaction
          ? interactively(platform.transaction, driverOf(platform))(work)
          : runOptimistically(platform.DB, driverOf(platform), work),
      find,
    ),
  );
}
