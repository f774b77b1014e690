import { foldName } from "../../core/sql/ddl.js";
import { readParameters, toArguments } from "../../core/sql/parameters.js";
import { quoteName } from "../../core/sql/quote.js";
import { splitStatements } from "../../core/sql/split.js";
import { verbOf } from "../../core/sql/structure.js";
import { namesIn, readTables } from "../../core/sql/tables.js";
import type { Token } from "../../core/sql/tokenize.js";
import { type PlanStep, scannedName } from "../../modules/db/query-plan.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";

const PLANNED_VERBS = new Set(["SELECT", "INSERT", "REPLACE", "UPDATE", "DELETE"]);
const DEFEATS_LIMIT = new Set(["WHERE", "GROUP", "COUNT", "SUM", "AVG", "TOTAL", "DISTINCT"]);

export interface Plan {
  readonly steps: readonly PlanStep[];
  /** The app's tables that the statement may read from end to end. */
  readonly scannedTables: readonly string[];
}

/** The plan of a statement that has run. It is empty for one that has none, such as DDL. */
export function planOf(connection: Connection, sql: string): Plan {
  const [statement, another] = splitStatements(sql);
  if (!statement || another || !PLANNED_VERBS.has(verbOf(statement.tokens))) {
    return { steps: [], scannedTables: [] };
  }
  const { text, tokens } = statement;
  const steps = readSteps(connection, text, tokens);
  if (stopsEarly(tokens, steps)) return { steps, scannedTables: [] };

  const tables = connection
    .prepare("SELECT name FROM sqlite_master WHERE type = 'table'")
    .pluck()
    .all();
  const byName = new Map((tables as string[]).map((name) => [name.toLowerCase(), name]));
  const uses = readTables(tokens).all;
  const scanned = steps.flatMap((step) => {
    const name = scannedName(step);
    if (!name || isSubqueryResult(step, name, steps) || isForeignKeyCheck(tokens, name)) return [];
    const aliased = uses.find((use) => use.name === name && use.original)?.original;
    const table = byName.get((aliased ?? name).toLowerCase());
    return table && !isSystemTable(table) ? [table] : [];
  });
  return { steps, scannedTables: [...new Set(scanned)] };
}

/** Whether a table has at least this many rows. It reads no more than that. */
export function hasRows(connection: Connection, table: string, rows: number): boolean {
  const sql = `SELECT 1 FROM ${quoteName(table)} LIMIT 1 OFFSET ?`;
  return connection.prepare(sql).get(rows - 1) !== undefined;
}

function readSteps(connection: Connection, sql: string, tokens: readonly Token[]): PlanStep[] {
  const { names, count } = readParameters(tokens);
  try {
    const statement = connection.prepare(`EXPLAIN QUERY PLAN ${sql}`);
    return statement.all(...toArguments(names, new Array(count).fill(null))) as PlanStep[];
  } catch {
    // It only compiles with the driver's help, or its table has just been dropped.
    return [];
  }
}

/** Drizzle gives a subquery the alias of the table inside it, which the subquery may well search. */
function isSubqueryResult({ parent }: PlanStep, name: string, steps: readonly PlanStep[]): boolean {
  const sources = [`CO-ROUTINE ${name}`, `MATERIALIZE ${name}`];
  return steps.some((step) => step.parent === parent && sources.includes(step.detail));
}

/** An insert's plan scans its child tables, but SQLite only does so while a violation is pending. */
function isForeignKeyCheck(tokens: readonly Token[], name: string): boolean {
  return verbOf(tokens) === "INSERT" && !namesIn(tokens).includes(foldName(name));
}

/** A page read in stored order, with no filter, is a scan that ends after a few rows. */
function stopsEarly(tokens: readonly Token[], steps: readonly PlanStep[]): boolean {
  const outer: string[] = [];
  let depth = 0;
  for (const { key } of tokens) {
    depth += key === "(" ? 1 : key === ")" ? -1 : 0;
    if (depth === 0) outer.push(key);
  }
  const sorts = steps.some((step) => step.parent === 0 && step.detail.includes("TEMP B-TREE"));
  const scansInside = steps.some((step) => step.parent !== 0 && scannedName(step));
  return (
    outer.includes("LIMIT") &&
    !outer.some((key) => DEFEATS_LIMIT.has(key)) &&
    !sorts &&
    !scansInside
  );
}
