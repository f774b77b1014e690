import { foldName } from "../../core/sql/ddl.js";
import { readParameters, toArguments } from "../../core/sql/parameters.js";
import { type PlanStep, scannedNames } from "../../core/sql/query-plan.js";
import { quoteName } from "../../core/sql/quote.js";
import { splitStatements } from "../../core/sql/split.js";
import { verbOf } from "../../core/sql/structure.js";
import type { Token } from "../../core/sql/tokenize.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";

const PLANNED_VERBS = new Set(["SELECT", "INSERT", "REPLACE", "UPDATE", "DELETE"]);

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
  const scanned = scannedNames(tokens, steps);
  const tables = connection
    .prepare<[], string>("SELECT name FROM sqlite_master WHERE type = 'table'")
    .pluck()
    .all();
  const isScanned = (table: string) => scanned.includes(foldName(table)) && !isSystemTable(table);
  return { steps, scannedTables: tables.filter(isScanned) };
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
