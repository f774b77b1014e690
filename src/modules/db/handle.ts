import type { Platform } from "../../core/platform.js";
import { runtime, withPlatform } from "../../core/runtime/host.js";
import { Database, sessionOver } from "./database.js";
import { delegatingRunner, type QueryRunner, type SessionRunner } from "./driver.js";
import { type OwnSession, openOwnSession, type Reach } from "./replicas/own-session.js";
import { currentSession } from "./replicas/sessions.js";
import { migrationWatch } from "./scope.js";
import { timed } from "./slow-query-log.js";
import type { Identify } from "./statement.js";
import { type Begin, type FlingDatabase, withTransactions } from "./transactions/fling-database.js";
import { interactively } from "./transactions/interactive.js";
import {
  afterTransaction,
  type Engine,
  isInTransaction,
  joiningQueries,
  joiningTransactions,
  runTransaction,
} from "./transactions/joining.js";
import { rehearsingEngine } from "./transactions/optimistic.js";

/**
 * A platform's database as an app holds it: migrated before its first query, and with transactions.
 * The platform is looked up as each query runs, so statements can be prepared at module level.
 */
export function createHandle(find: () => Platform): FlingDatabase {
  const identify: Identify = () => find().DB;
  const reach: Reach = (use) => withPlatform(use, find);

  const runner = joiningQueries(
    identify,
    delegatingRunner((call, queries) =>
      reach((platform) =>
        timed(platform, queries, () =>
          repairing(platform, call(currentSession(platform)?.runner ?? primaryOf(platform)), () =>
            call(currentSession(platform)?.primary ?? primaryOf(platform)),
          ),
        ),
      ),
    ),
  );
  const transaction = joiningTransactions(identify, (work) =>
    reach((platform) => repairing(platform, runTransaction(engineOf(platform), work))),
  );
  const session = (start?: string): SessionRunner =>
    joiningSession(identify, openOwnSession(reach, start));

  return Object.assign(withTransactions({ ...runner, session }, transaction, identify), {
    withSession(start?: string) {
      const own = openOwnSession(reach, start);
      // For an ORM over the session. It is out of sight, since D1's own sessions have none.
      const value: Begin = (work) => transaction(work).finally(() => afterTransaction(own.catchUp));
      const handle = sessionOver(joiningSession(identify, own), identify);
      return Object.defineProperty(handle, "transaction", { value });
    },
  });
}

/** A query is sent `again` once its fault is mended. A transaction's callback may not be safe to repeat. */
function repairing<T>(
  platform: Platform,
  result: Promise<T>,
  again?: () => Promise<T>,
): Promise<T> {
  const { repair } = runtime;
  if (!repair) return result;
  return result.catch(async (error: unknown) => {
    const repaired = repair(platform, error);
    await repaired;
    return repaired && again ? again() : Promise.reject(error);
  });
}

/** A transaction runs on the primary, so a session that was used in one must catch up with it. */
function joiningSession(identify: Identify, own: OwnSession): SessionRunner {
  const joining = joiningQueries(identify, own);
  const runner = delegatingRunner((call) => {
    if (isInTransaction()) void afterTransaction(own.catchUp);
    return call(joining);
  });
  return { ...runner, getBookmark: own.getBookmark };
}

function primaryOf(platform: Platform): QueryRunner {
  const driver = Database.driverOf(platform.DB);
  return migrationWatch.get()?.(platform, driver) ?? driver;
}

function engineOf(platform: Platform): Engine {
  const { DB: database, transaction } = platform;
  const runner = currentSession(platform)?.primary ?? primaryOf(platform);
  const primary = delegatingRunner((call, queries) => timed(platform, queries, () => call(runner)));
  if (!transaction || platform.rehearses) return rehearsingEngine(database, primary);
  return { database, begin: interactively(transaction, primary), mayRunAgain: false };
}
