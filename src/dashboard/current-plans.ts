import type { Statement } from "better-sqlite3";
import type { Connection } from "../platforms/node/sqlite/connection.js";
import { type Plan, planOf } from "../server/services/query-plans.js";

const REMEMBERED_PLANS = 2000;

interface PlanCache {
  readonly readVersion: Statement;
  readonly plans: Map<string, Plan>;
  version?: unknown;
}

// An app may open databases of its own beside the project's.
const planCaches = new WeakMap<Connection, PlanCache>();

/** The plans of statements that have just run, remembered until the schema changes. */
export function currentPlans(connection: Connection, statements: readonly string[]): Plan[] {
  const cache = planCaches.get(connection) ?? {
    readVersion: connection.prepare("PRAGMA schema_version").pluck(),
    plans: new Map<string, Plan>(),
  };
  planCaches.set(connection, cache);
  const version = cache.readVersion.get();
  if (version !== cache.version || cache.plans.size > REMEMBERED_PLANS) cache.plans.clear();
  cache.version = version;
  return statements.map((sql) => {
    const plan = cache.plans.get(sql) ?? planOf(connection, sql);
    cache.plans.set(sql, plan);
    return plan;
  });
}
