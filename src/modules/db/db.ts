import type { Platform } from "../../core/platform.js";
import { warnInDev } from "../../core/runtime/dev-warnings.js";
import { withPlatform } from "../../core/runtime/host.js";
import { currentScope } from "../../core/runtime/scope.js";
import { Database } from "./database.js";
import { type Driver, delegatingRunner, initialBookmark, type SessionRunner } from "./driver.js";
import { type FlingDatabase, withTransactions } from "./transactions/fling-database.js";
import { interactively } from "./transactions/interactive.js";
import { runOptimistically } from "./transactions/optimistic.js";

// The platform is looked up as each query runs, so statements can be prepared at module level.
const driver: Driver = {
  ...delegatingRunner((call) => withPlatform((platform) => call(driverOf(platform)))),
  session(constraintOrBookmark) {
    let session: SessionRunner | undefined;
    return {
      ...delegatingRunner((call) =>
        withPlatform((platform) => {
          session ??= driverOf(platform).session(constraintOrBookmark);
          return call(session);
        }),
      ),
      getBookmark: () => (session ? session.getBookmark() : initialBookmark(constraintOrBookmark)),
    };
  },
};

function driverOf(platform: Platform): Driver {
  if (currentScope().callback?.isOpen) {
    warnInDev(
      "A transaction's callback used `db` or the ORM instead of its `tx`. That query runs outside the transaction: it does not see its writes, is not rolled back with it, and is repeated if the callback runs again.",
    );
  }
  return Database.driverOf(platform.DB);
}

function transaction<T>(work: (tx: FlingDatabase) => Promise<T>): Promise<T> {
  return withPlatform((platform) =>
    // Node could always be interactive, but then code would pass there and fail on D1.
    platform.target === "node" && platform.transaction
      ? interactively(platform.transaction, driverOf(platform))(work)
      : runOptimistically(platform.DB, driverOf(platform), work),
  );
}

/**
 * The app's database: D1 on Cloudflare, and on Node a SQLite file that behaves like it.
 * Registered migrations run before the first query.
 *
 * @example
 * const user = await db.prepare("select * from users where id = ?").bind(id).first();
 */
export const db: FlingDatabase = withTransactions(driver, transaction);
