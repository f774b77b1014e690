import { FlingError } from "../../core/errors.js";
import { formatPlan } from "../../core/sql/query-plan.js";
import { type SqlStatement, splitStatements } from "../../core/sql/split.js";
import { isQuery, nextSibling, verbOf } from "../../core/sql/structure.js";
import { explain } from "../../modules/db/explain.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import { planOf } from "../../server/services/query-plans.js";

export const SHOWN_ROWS = 500;

export interface ResultSet {
  readonly columns: string[];
  readonly rows: unknown[][];
}

export interface SqlOutcome {
  readonly results: ResultSet[];
  readonly plan: string[];
  /** Absent if nothing ran. */
  readonly durationMs?: number;
  /** Absent if nothing could write. */
  readonly changes?: number;
}

/** Runs a script as `fling db sql` does: under D1's rules, and as one transaction. */
export async function runSql({ DB, connection }: NodePlatform, sql: string): Promise<SqlOutcome> {
  const statements = statementsOf(sql);
  const prepared = statements.map((statement) => DB.prepare(withLimit(statement)));
  const onlyReads = statements.every(({ tokens }) => isQuery(tokens));
  const started = performance.now();

  let results: ResultSet[];
  let changes: number | undefined;
  if (onlyReads && prepared[0] && prepared.length === 1) {
    // As arrays, so that columns of the same name all show.
    const [columns, ...rows] = await prepared[0].raw({ columnNames: true });
    results = [{ columns, rows }];
  } else {
    const answers = await DB.batch<object>(prepared);
    results = answers.flatMap(({ results: rows }) =>
      rows[0] ? [{ columns: Object.keys(rows[0]), rows: rows.map(Object.values) }] : [],
    );
    if (!onlyReads) changes = answers.reduce((sum, { meta }) => sum + meta.changes, 0);
  }
  const durationMs = performance.now() - started;
  const plan = statements.flatMap(({ text }) => formatPlan(planOf(connection, text).steps));
  return { results, plan, durationMs, changes };
}

/** The plans of a script's statements, none of which runs. */
export async function explainSql({ DB }: NodePlatform, sql: string): Promise<SqlOutcome> {
  const plans = await Promise.all(statementsOf(sql).map(({ text }) => explain(DB, text)));
  return { results: [], plan: plans.flatMap(formatPlan) };
}

function statementsOf(sql: string): SqlStatement[] {
  const statements = [...splitStatements(sql)];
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
