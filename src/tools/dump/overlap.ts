import type { D1Database } from "../../core/bindings/d1.js";
import { foldName } from "../../core/sql/ddl.js";
import { quoteName } from "../../core/sql/quote.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import type { DumpStatement } from "./read.js";

async function listTables(database: D1Database): Promise<string[]> {
  const sql = "SELECT name FROM pragma_table_list WHERE type IN ('table', 'virtual')";
  return (await database.prepare(sql).raw<[string]>())
    .flat()
    .filter((name) => !/^(sqlite_|_cf_)/i.test(name));
}

/** Whether a dump creates a table that the database has: it is then a copy of it, not an addition. */
export async function overlaps(
  database: D1Database,
  statements: () => AsyncIterable<DumpStatement>,
): Promise<boolean> {
  const existing = new Set((await listTables(database)).map(foldName));
  if (existing.size === 0) return false;
  for await (const { action } of statements()) {
    if (action.kind === "create" && action.type === "TABLE" && existing.has(foldName(action.name)))
      return true;
  }
  return false;
}

/** Whether any of the app's own tables has a row. */
export async function hasRows(database: D1Database): Promise<boolean> {
  for (const table of await listTables(database)) {
    if (
      !isSystemTable(table) &&
      (await database.prepare(`SELECT 1 FROM ${quoteName(table)} LIMIT 1`).first())
    )
      return true;
  }
  return false;
}
