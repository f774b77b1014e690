import type { D1Database } from "../../core/bindings/d1.js";
import { readParameters } from "../../core/sql/parameters.js";
import type { PlanStep } from "../../core/sql/query-plan.js";
import { splitStatements } from "../../core/sql/split.js";

/** How SQLite would run the first statement of `sql`. Nothing runs, and it needs no values. */
export async function explain(database: D1Database, sql: string): Promise<PlanStep[]> {
  const [first] = splitStatements(sql);
  // SQLite acts on a PRAGMA as it compiles it, even under EXPLAIN.
  if (!first || first.tokens[0]?.key === "PRAGMA") return [];
  const values = new Array(readParameters(first.tokens).count).fill(null);
  const statement = database.prepare(`EXPLAIN QUERY PLAN ${first.text}`).bind(...values);
  const { results } = await statement.all<PlanStep>();
  return results.map(({ id, parent, detail }) => ({ id, parent, detail }));
}
