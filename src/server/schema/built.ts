// What the migrations built, as the checks look at it.
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";

/** A migrated database, which stands for all that have the same migrations. */
export interface Built {
  readonly databases: readonly [string, ...string[]];
  readonly connection: Connection;
}

export interface BuiltTable {
  readonly type: "table" | "view";
  readonly sql: string;
  /** A view of a table that is gone has none. */
  readonly columns: readonly BuiltColumn[];
  readonly hasTriggers: boolean;
}

export interface BuiltColumn {
  readonly name: string;
  readonly type: string;
  readonly notNull: 0 | 1;
  readonly isGenerated: 0 | 1;
  /** As SQL. */
  readonly fallback: string | null;
}

const FIND_TABLE = `SELECT type, sql, EXISTS (
    SELECT 1 FROM sqlite_master WHERE type = 'trigger' AND tbl_name = :name COLLATE NOCASE
  ) AS hasTriggers
  FROM sqlite_master WHERE type IN ('table', 'view') AND name = :name COLLATE NOCASE`;
const LIST_COLUMNS = `SELECT name, type, "notnull" AS "notNull", hidden > 1 AS isGenerated,
  dflt_value AS fallback FROM pragma_table_xinfo(?)`;

export function readTable(connection: Connection, name: string): BuiltTable | undefined {
  const table = connection.prepare(FIND_TABLE).get({ name }) as BuiltTable | undefined;
  if (!table) return undefined;
  const columns = unlessRefused(() => connection.prepare(LIST_COLUMNS).all(name)) ?? [];
  return { ...table, columns: columns as BuiltColumn[] };
}

/** The ordinary tables: no view, and nothing that belongs to a full-text index. */
export function listTables(connection: Connection): string[] {
  const query = "SELECT name FROM pragma_table_list WHERE type = 'table' AND schema = 'main'";
  return connection.prepare(query).pluck().all() as string[];
}

/** A database in memory with the same tables, indexes, views and triggers, and no rows. */
export function copyStructure(connection: Connection): Connection {
  const copy = openConnection(":memory:");
  const query =
    "SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY type <> 'table', rowid";
  // SQLite refuses those that it makes by itself, such as the tables of a full-text index.
  for (const sql of connection.prepare(query).pluck().all() as string[])
    unlessRefused(() => copy.prepare(sql).run());
  return copy;
}

/** SQL that fails in an experiment proves nothing. */
export function unlessRefused<T>(experiment: () => T): T | undefined {
  try {
    return experiment();
  } catch {
    return undefined;
  }
}
