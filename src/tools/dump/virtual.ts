import type { D1Database } from "../../core/bindings/d1.js";
import { messageOf } from "../../core/errors.js";
import { quoteName, quoteText } from "../../core/sql/quote.js";
import { contentOption } from "../../core/sql/table-shape.js";
import { tokenize } from "../../core/sql/tokenize.js";
import { dumpRows } from "./rows.js";

const IDS_PER_STATEMENT = 2000;

export interface VirtualTable {
  readonly name: string;
  readonly sql: string;
  /** The tables that it is stored in. */
  readonly shadows: readonly string[];
}

/**
 * Yields a virtual table's content. An index over another table is built again from it, unless
 * `asStored` asks for its pages. Those are exact whatever was indexed, but D1 cannot import them.
 */
export async function* dumpVirtual(
  database: D1Database,
  table: VirtualTable,
  asStored: boolean,
): AsyncGenerator<string> {
  const { name, sql, shadows } = table;
  const tokens = tokenize(sql);
  const module = tokens[tokens.findIndex(({ key }) => key === "USING") + 1]?.key;
  if (module === "FTS5VOCAB") return;
  const content = contentOption(tokens);

  if (content === undefined) {
    yield* dumpRows(database, name);
  } else if (content === "" || asStored || !(await isReadable(database, name))) {
    for (const shadow of shadows) {
      yield `DELETE FROM ${quoteName(shadow)};\n`;
      yield* dumpRows(database, shadow);
    }
    return;
  } else {
    yield* reindex(database, table);
  }

  if (module !== "FTS5") return;
  const settings = `SELECT k, quote(v) FROM ${quoteName(`${name}_config`)} WHERE k <> 'version'`;
  for (const [key, value] of await database.prepare(settings).raw<[string, string]>()) {
    yield `INSERT INTO ${quoteName(name)} (${quoteName(name)}, rank) VALUES (${quoteText(key)}, ${value});\n`;
  }
}

/** False if the table or a column that it reads has been renamed. */
function isReadable(database: D1Database, name: string): Promise<boolean> {
  const read = database.prepare(`SELECT 1 FROM ${quoteName(name)} LIMIT 1`).first();
  return read.then(
    () => true,
    (error: unknown) =>
      /no such|logic error/.test(messageOf(error)) ? false : Promise.reject(error),
  );
}

/** Triggers may index only some rows, such as those that are published. */
async function* reindex(
  database: D1Database,
  { name, shadows }: VirtualTable,
): AsyncGenerator<string> {
  const table = quoteName(name);
  const indexed = quoteName(`${name}_docsize`);
  const gap = `SELECT 1 FROM ${table} WHERE rowid NOT IN (SELECT id FROM ${indexed}) LIMIT 1`;
  if (!shadows.includes(`${name}_docsize`) || !(await database.prepare(gap).first())) {
    yield `INSERT INTO ${table} (${table}) VALUES ('rebuild');\n`;
    return;
  }

  const names = await database
    .prepare("SELECT name FROM pragma_table_info(?)")
    .bind(name)
    .raw<[string]>();
  const columns = ["rowid", ...names.flat().map(quoteName)].join(", ");
  for (let after = ""; ; ) {
    const page = `SELECT quote(entry.id) FROM ${indexed} entry
      WHERE EXISTS (SELECT 1 FROM ${table} WHERE rowid = entry.id) ${after}
      ORDER BY entry.id LIMIT ${IDS_PER_STATEMENT}`;
    const ids = (await database.prepare(page).raw<[string]>()).flat();
    if (ids.length === 0) return;
    yield `INSERT INTO ${table} (${columns}) SELECT ${columns} FROM ${table} WHERE rowid IN (${ids});\n`;
    after = `AND entry.id > ${ids.at(-1)}`;
  }
}
