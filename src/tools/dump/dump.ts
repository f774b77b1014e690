import type { D1Database } from "../../core/bindings/d1.js";
import { tokenize } from "../../core/sql/tokenize.js";
import { Database } from "../../modules/db/database.js";
import { SEARCH_PREFIX } from "../../modules/migrate/search-indexes.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import { SqliteDriver } from "../../platforms/node/sqlite/driver.js";
import { dumpTogether, refersAhead } from "./cycles.js";
import { parentsFirst, readLinks } from "./references.js";
import { dumpRows } from "./rows.js";
import { dumpVirtual } from "./virtual.js";

export const DUMP_FORMAT = 1;
export const DUMP_HEADER = /^-- flingkit dump, format (\d+)/;
/** Its absence shows that a dump was cut short. */
export const DUMP_TRAILER = "-- end of dump";

/** Our keys, locks and tickets: secret or short-lived, and made afresh when needed. */
export const UNEXPORTED_ROWS: RegExp = /^_fling_(signing_key|leases|tickets)$/;

export interface DumpOptions {
  /** Copy full-text indexes page for page, rather than have the import build them again. */
  readonly indexesAsStored?: boolean;
  /** Have foreign keys hold after every statement, even in cycles, for a load with no transaction. */
  readonly keepsKeys?: boolean;
}

interface SchemaObject {
  type: string;
  name: string;
  sql: string;
  /** `virtual`, `shadow` (a virtual table's storage), `table` or `view`; null for the rest. */
  kind: string | null;
}

/**
 * Yields the database as SQL, a page of rows at a time. It makes many queries, so it is consistent
 * only if nothing writes meanwhile or `database` is a snapshot. The indexes of `fullText` are left
 * out, since the app builds them again.
 */
export async function* dumpDatabase(
  database: D1Database,
  { indexesAsStored = false, keepsKeys = false }: DumpOptions = {},
): AsyncGenerator<string> {
  const { results: objects } = await database
    .prepare(
      `SELECT m.type, m.name, m.sql, t.type AS kind FROM sqlite_master m
       LEFT JOIN pragma_table_list t ON m.type = 'table' AND t.name = m.name
       WHERE m.sql IS NOT NULL AND lower(m.name) NOT GLOB '_cf_*'
         AND m.name NOT GLOB '${SEARCH_PREFIX}*' ORDER BY m.rowid`,
    )
    .all<SchemaObject>();
  const tables = objects.filter(
    ({ kind, name }) => (kind === "table" || kind === "virtual") && !name.startsWith("sqlite_"),
  );
  const definitions = (chosen: SchemaObject[]): string =>
    chosen.map(({ sql }) => terminated(sql)).join("");
  const isUnique = ({ sql }: SchemaObject): boolean => sql.startsWith("CREATE UNIQUE");
  const ofType = (type: string): SchemaObject[] => objects.filter((object) => object.type === type);

  // Every table and every key that a foreign key may need comes before any row, so cycles load.
  yield `-- flingkit dump, format ${DUMP_FORMAT}\nPRAGMA defer_foreign_keys = on;\n`;
  yield definitions([...tables, ...ofType("index").filter(isUnique), ...ofType("view")]);

  const stored = tables.filter(({ name, kind }) => kind === "table" && !UNEXPORTED_ROWS.test(name));
  for (const group of parentsFirst(stored.map(readLinks))) {
    if (keepsKeys && (await refersAhead(database, group))) yield* dumpTogether(database, group);
    else for (const { name } of group) yield* dumpRows(database, name);
  }
  for (const { name, sql } of tables.filter(({ kind }) => kind === "virtual")) {
    const shadows = objects
      .filter((each) => each.kind === "shadow" && each.name.replace(/_[a-z]+$/, "") === name)
      .map((each) => each.name);
    yield* dumpVirtual(database, { name, sql, shadows }, indexesAsStored);
  }
  if (objects.some(({ name }) => name === "sqlite_sequence")) yield await dumpCounters(database);

  // Triggers come last, so that loading the rows fires none.
  yield definitions([...ofType("index").filter((index) => !isUnique(index)), ...ofType("trigger")]);
  yield `${DUMP_TRAILER}\n`;
}

/** A stored definition can end in a comment, which would swallow a semicolon on its line. */
function terminated(sql: string): string {
  return `${sql.slice(0, tokenize(sql).at(-1)?.end)};\n`;
}

async function dumpCounters(database: D1Database): Promise<string> {
  const counters = await database
    .prepare("SELECT quote(name), quote(seq) FROM sqlite_sequence")
    .raw<[string, string]>();
  return counters
    .map(
      ([name, seq]) =>
        `DELETE FROM sqlite_sequence WHERE name = ${name};\nINSERT INTO sqlite_sequence VALUES (${name}, ${seq});\n`,
    )
    .join("");
}

/** Yields a SQLite file as SQL, as it stood at one moment. A server can go on writing. */
export async function* exportDatabase(path: string, options?: DumpOptions): AsyncGenerator<string> {
  const connection = openConnection(path);
  try {
    connection.exec("BEGIN");
    yield* dumpDatabase(new Database(new SqliteDriver(connection, "node")), options);
  } finally {
    connection.close();
  }
}

/** Whether a database is seen to hold just what a SQLite file does. It reads up to the first difference. */
export async function holdsSameAs(database: D1Database, file: string): Promise<boolean> {
  const present = withText(dumpDatabase(database));
  try {
    for await (const wanted of withText(exportDatabase(file))) {
      if ((await present.next()).value !== wanted) return false;
    }
    return true;
  } catch {
    // A database that cannot be read is all the more in need of replacing.
    return false;
  }
}

/** A database that once had an AUTOINCREMENT table yields one more piece, which is empty. */
async function* withText(pieces: AsyncIterable<string>): AsyncGenerator<string> {
  for await (const piece of pieces) if (piece) yield piece;
}
