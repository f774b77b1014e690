import type { Statement } from "better-sqlite3";
import type { Connection } from "../platforms/node/sqlite/connection.js";
import { type Plan, planOf } from "../server/services/query-plans.js";

const REMEMBERED_PLANS = 2000;

interface Memory {
  readonly readVersion: Statement;
  readonly plans: Map<string, Plan>;
  version?: unknown;
}

// An app may open databases of its own beside the project's.
const memories = new WeakMap<Connection, Memory>();

/** The plans of statements that have just run, remembered until the schema changes. */
export function currentPlans(connection: Connection, statements: readonly string[]): Plan[] {
  const memory = memories.get(connection) ?? {
    readVersion: connection.prepare("PRAGMA schema_version").pluck(),
    plans: new Map<string, Plan>(),
  };
  memories.set(connection, memory);
  const version = memory.readVersion.get();
  if (version !== memory.version || memory.plans.size > REMEMBERED_PLANS) memory.plans.clear();
  memory.version = version;
  return statements.map((sql) => {
    const plan = memory.plans.get(sql) ?? planOf(connection, sql);
    memory.plans.set(sql, plan);
    return plan;
  });
}
