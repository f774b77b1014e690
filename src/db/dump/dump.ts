import type { D1Database } from "../../bindings/d1.js";
import { quoteName, quoteText, unquote } from "../../sql/quote.js";
import { tokenize } from "../../sql/tokenize.js";
import { dumpRows } from "./rows.js";

export const DUMP_FORMAT = 1;
export const DUMP_HEADER = /^-- flingkit dump, format (\d+)/;
/** Its absence shows that a dump was cut short. */
export const DUMP_TRAILER = "-- end of dump";

/** Our keys, locks and tickets: secret or short-lived, and made afresh when needed. */
const UNEXPORTED_ROWS = /^_fling_(signing_key|leases|tickets)$/;

interface SchemaObject {
  type: string;
  name: string;
  sql: string;
  /** `virtual`, `shadow` (a virtual table's storage), `table` or `view`; null for the rest. */
  kind: string | null;
}

/**
 * Yields the database as SQL, a page of rows at a time. It makes many queries, so it is consistent
 * only if nothing writes meanwhile or `database` is a snapshot.
 */
export async function* dumpDatabase(database: D1Database): AsyncGenerator<string> {
  const { results: objects } = await database
    .prepare(
      `SELECT m.type, m.name, m.sql, t.type AS kind FROM sqlite_master m
       LEFT JOIN pragma_table_list t ON m.type = 'table' AND t.name = m.name
       WHERE m.sql IS NOT NULL AND lower(m.name) NOT GLOB '_cf_*' ORDER BY m.rowid`,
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

  for (const { name, kind } of tables) {
    if (kind === "table" && !UNEXPORTED_ROWS.test(name)) yield* dumpRows(database, name);
  }
  for (const table of tables.filter(({ kind }) => kind === "virtual")) {
    yield* dumpVirtual(database, table, objects);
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

async function* dumpVirtual(
  database: D1Database,
  { name, sql }: SchemaObject,
  objects: SchemaObject[],
): AsyncGenerator<string> {
  const tokens = tokenize(sql);
  const module = tokens[tokens.findIndex(({ key }) => key === "USING") + 1]?.key;
  if (module === "FTS5VOCAB") return;
  const contentAt = tokens.findIndex(
    ({ key }, at) => key === "CONTENT" && tokens[at + 1]?.key === "=",
  );
  const content = contentAt < 0 ? undefined : tokens[contentAt + 2];
  const table = quoteName(name);

  if (content && unquote(content) === "") {
    // A contentless index is the only copy of its text, so it goes as it is stored.
    for (const shadow of objects.filter(
      (each) => each.kind === "shadow" && each.name.replace(/_[a-z]+$/, "") === name,
    )) {
      yield `DELETE FROM ${quoteName(shadow.name)};\n`;
      yield* dumpRows(database, shadow.name);
    }
    return;
  }
  if (content) yield `INSERT INTO ${table} (${table}) VALUES ('rebuild');\n`;
  else yield* dumpRows(database, name);
  if (module !== "FTS5") return;
  const settings = `SELECT k, quote(v) FROM ${quoteName(`${name}_config`)} WHERE k <> 'version'`;
  for (const [key, value] of await database.prepare(settings).raw<[string, string]>()) {
    yield `INSERT INTO ${table} (${table}, rank) VALUES (${quoteText(key)}, ${value});\n`;
  }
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
