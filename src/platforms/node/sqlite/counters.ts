// A connection's `last_insert_rowid()` and `changes()` can be set only by writing. These write to a
// temporary table, which needs no lock on the database.
import type { Connection } from "./connection.js";

export interface Counters {
  readonly lastRowId: bigint;
  readonly changes: bigint;
}

export function readCounters(connection: Connection): Counters {
  return connection
    .prepare("SELECT last_insert_rowid() AS lastRowId, changes() AS changes")
    .safeIntegers()
    .get() as Counters;
}

export function setLastRowId(connection: Connection, id: bigint): void {
  if (readCounters(connection).lastRowId === id) return;
  fill(connection, "(n INTEGER PRIMARY KEY)", `VALUES (${id})`);
}

/** This takes as long as making up so many rows does. */
export function setChanges(connection: Connection, count: bigint): void {
  const rows = `WITH RECURSIVE i(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM i LIMIT ${count}) SELECT n FROM i`;
  fill(connection, "(n PRIMARY KEY) WITHOUT ROWID", rows);
}

function fill(connection: Connection, definition: string, rows: string): void {
  const table = "temp._fling_counters";
  connection.exec(`CREATE TABLE ${table} ${definition}`);
  try {
    connection.exec(`INSERT INTO ${table} ${rows}`);
  } finally {
    connection.exec(`DROP TABLE IF EXISTS ${table}`);
  }
}
