import { projectOf } from "../../core/project/binding-folders.js";
import { log } from "../../core/runtime/log.js";
import { currentScope, scopePart } from "../../core/runtime/scope.js";
import { formatPlan } from "../../core/sql/query-plan.js";
import { D1_LIMITS } from "../../modules/db/limits.js";
import { sendingTransaction } from "../../modules/db/scope.js";
import { databasePath } from "../../platforms/node/database/file.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { type QueryEvent, queryListeners } from "../../platforms/node/sqlite/query-events.js";
import { hasRows, type Plan, planOf } from "./query-plans.js";
import type { Service } from "./service.js";

const LARGE_TABLE_ROWS = 1000;
const REMEMBERED_QUERIES = 2000;
const LONGEST_QUOTED_SQL = 1000;

const tooling = scopePart<true>("dev.tooling");

/** Runs a tool's work, such as the dashboard's. A job that it starts still gets its warnings. */
export function withoutQueryWarnings<T>(work: () => T): T {
  return tooling.run(true, work);
}

/** Under `dev`, warns of queries that will be slow, costly or refused in production. */
export const queryWarningService: Service = ({ mode, platform }) => {
  if (mode !== "dev") return undefined;
  const watchers = [
    watchPlans(databaseNamer(platform)),
    ...(platform.target === "cloudflare" ? [watchQueryCount()] : []),
  ];
  const listener = (event: QueryEvent): void => {
    const { migrating, job } = currentScope();
    if (migrating || (tooling.get() && job === undefined)) return;
    for (const watch of watchers) watch(event);
  };
  queryListeners.add(listener);
  return () => void queryListeners.delete(listener);
};

function watchPlans(nameOf: NameDatabase): (event: QueryEvent) => void {
  const seen = new Map<string, Plan | "reported">();
  return ({ connection, queries, error }) => {
    // For a rehearsed transaction, judge the SQL that the app wrote. Its rehearsals fail on purpose.
    const written = sendingTransaction.get()?.statements;
    if (error && !written) return;
    const database = nameOf(connection);
    const where = database ? ` in ${database}` : "";
    for (const sql of written ?? new Set(queries.map((query) => query.statement))) {
      if (seen.size > REMEMBERED_QUERIES) seen.clear();
      // The same statement has another plan, and other tables, in each database.
      const key = `${database}\n${sql}`;
      const plan = seen.get(key) ?? planOf(connection, sql);
      seen.set(key, plan);
      if (plan === "reported") return;

      // Asked every time, since a table that was small may have grown.
      const large = plan.scannedTables.find((table) => isLarge(connection, table));
      if (!large) continue;
      const heading = `Full scan of ${large}${where}, which has ${LARGE_TABLE_ROWS} rows or more. An index may help.`;
      const steps = formatPlan(plan.steps).map((line) => `    ${line}`);
      log.warn([heading, `  ${sql.slice(0, LONGEST_QUOTED_SQL)}`, ...steps].join("\n"));
      seen.set(key, "reported");
    }
  };
}

export function isLarge(connection: QueryEvent["connection"], table: string): boolean {
  try {
    return hasRows(connection, table, LARGE_TABLE_ROWS);
  } catch {
    // The same batch went on to drop it. A warning must never fail a query.
    return false;
  }
}

function watchQueryCount(): () => void {
  const { free, paid } = D1_LIMITS.queriesPerRequest;
  const counts = new WeakMap<Request, number>();
  return () => {
    const { request } = currentScope();
    if (!request) return;
    const count = (counts.get(request) ?? 0) + 1;
    counts.set(request, count);
    if (count !== free + 1 && count !== paid + 1) return;
    const [limit, plan] = count > paid ? [paid, "paid"] : [free, "free"];
    log.warn(
      `${request.method} ${new URL(request.url).pathname} made more than ${limit} queries, D1's limit for one request on the ${plan} plan. Use a join, inArray() or batch(), which counts as one.`,
    );
  };
}

export type NameDatabase = (connection: Connection) => string | undefined;

/** Gives a function that names a connection's database, in an app that has several. */
export function databaseNamer({ project, bindings }: NodePlatform): NameDatabase {
  const databases = bindings.ofKind("d1");
  const names = new Map(
    databases.map((each) => [databasePath(projectOf(project, each)), each.name]),
  );
  return ({ name: path }) => (names.size > 1 ? names.get(path) : undefined);
}
