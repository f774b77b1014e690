import { FlingError } from "../../core/errors.js";
import { formatPlan } from "../../core/sql/query-plan.js";
import { type SqlStatement, splitStatements } from "../../core/sql/split.js";
import { isQuery, isTransactionBracket, nextSibling, verbOf } from "../../core/sql/structure.js";
import { describeChanges } from "../../core/text/amounts.js";
import { explain } from "../../modules/db/explain.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { ExactResult } from "../../platforms/node/sqlite/executor.js";
import { planOf } from "../../server/services/query-plans.js";

export const SHOWN_ROWS = 500;

export interface SqlOutcome {
  readonly results: ExactResult[];
  readonly plan: string[];
  /** Absent if nothing ran. */
  readonly durationMs?: number;
  /** Absent if nothing could write. */
  readonly changes?: string;
}

/** Runs a script as `fling db sql` does: under D1's rules, and as one transaction. */
export async function runSql(database: NodePlatform, sql: string): Promise<SqlOutcome> {
  const statements = statementsOf(sql);
  const started = performance.now();
  const all = await database.runExactly(statements.map(withLimit));
  const durationMs = performance.now() - started;
  const results = all.filter(({ columns }) => columns.length > 0);
  const changes = onlyReads(sql) ? undefined : describeChanges(all);
  const { connection } = database;
  const plan = statements.flatMap(({ text }) => formatPlan(planOf(connection, text).steps));
  return { results, plan, durationMs, changes };
}

/** The plans of a script's statements, none of which runs. */
export async function explainSql({ DB }: NodePlatform, sql: string): Promise<SqlOutcome> {
  const plans = await Promise.all(statementsOf(sql).map(({ text }) => explain(DB, text)));
  return { results: [], plan: plans.flatMap(formatPlan) };
}

export function onlyReads(sql: string): boolean {
  return statementsOf(sql).every(({ tokens }) => isQuery(tokens));
}

function statementsOf(sql: string): SqlStatement[] {
  const statements = [...splitStatements(sql)].filter(
    ({ tokens }) => !isTransactionBracket(tokens),
  );
  if (statements.length > 0) return statements;
  throw new FlingError("USAGE", "There is no SQL to run.", { next: "For example: select 1" });
}

/** Keeps `select * from events` from loading a million rows to show a few. */
function withLimit({ text, tokens }: SqlStatement): string {
  if (verbOf(tokens) !== "SELECT") return text;
  for (let at = 0; at < tokens.length; at = nextSibling(tokens, at)) {
    // A compound that ends in VALUES takes no LIMIT.
    if (tokens[at]?.key === "LIMIT" || tokens[at]?.key === "VALUES") return text;
  }
  return `${text} LIMIT ${SHOWN_ROWS + 1}`;
}
