import type { D1Database } from "../../core/bindings/d1.js";
import { readParameters } from "../../core/sql/parameters.js";
import { splitStatements } from "../../core/sql/split.js";

/** A row of `EXPLAIN QUERY PLAN`. */
export interface PlanStep {
  id: number;
  parent: number;
  detail: string;
}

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

/** One line a step, indented under its parent. */
export function formatPlan(steps: readonly PlanStep[]): string[] {
  const depths = new Map<number, number>();
  return steps.map(({ id, parent, detail }) => {
    const depth = (depths.get(parent) ?? -1) + 1;
    depths.set(id, depth);
    return "  ".repeat(depth) + detail;
  });
}

/** The name or alias of the table that a step reads from end to end, if it does. */
export function scannedName({ detail }: PlanStep): string | undefined {
  if (/VIRTUAL TABLE|^SCAN (\(|CONSTANT ROW|\d+ CONSTANT ROWS|\d+-ROW)/.test(detail))
    return undefined;
  return /^SCAN (.+?)(?: USING .*| LEFT-JOIN)?$/.exec(detail)?.[1];
}
