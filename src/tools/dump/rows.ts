import type { D1Database } from "../../core/bindings/d1.js";
import { quoteName } from "../../core/sql/quote.js";
import {
  bytesCell,
  type Cell,
  isLeftOut,
  mayBeInvalidUtf8,
  readableCell,
  textFromBytes,
  toLiteral,
} from "./cells.js";

const FIRST_PAGE_ROWS = 8;
const LARGEST_PAGE_ROWS = 2048;
const PAGE_BYTES = 1_000_000;
const MOST_SLICES = 32;

interface Column {
  name: string;
  pk: number;
  withoutRowid: number;
  hasKeyIndex: number;
}

/** Yields a table's rows as INSERT statements, one to a line, with every value exact. */
export async function* dumpRows(
  database: D1Database,
  table: string,
  into: string = table,
): AsyncGenerator<string> {
  const { columns, keys } = await describeTable(database, table);
  const insert = `INSERT INTO ${quoteName(into)} (${columns.join(", ")}) VALUES`;
  const readable = columns.map((column) => readableCell(column, keys.includes(column)));
  let after = "";
  let limit = FIRST_PAGE_ROWS;
  const select: Select = (cells) => {
    const rest = `FROM ${quoteName(table)} ${after} ORDER BY ${keys}`;
    const fitting = rowsThatFit(`SELECT ${lengthOf(columns)} AS size ${rest} LIMIT ${limit}`);
    return database.prepare(`SELECT ${cells} ${rest} LIMIT (${fitting})`).raw<Cell[]>();
  };

  const movePast = (row: Cell[] | undefined): void => {
    if (!row) return;
    after = `WHERE (${keys}) > (${keys.map((key) => toLiteral(row[columns.indexOf(key)] as Cell))})`;
  };

  for (;;) {
    const rows = await withExactText(await select(readable), () => select(columns.map(bytesCell)));
    // Such a row fills its page, so it can only be the last.
    const large = rows.at(-1)?.some(isLeftOut) ? rows.pop() : undefined;
    const page = rows.map((row) => `${insert} (${row.map(toLiteral).join(", ")});\n`).join("");
    yield page;
    if (!large && rows.length < limit && page.length <= PAGE_BYTES) return;

    movePast(rows.at(-1));
    if (large) {
      limit = 1;
      yield* largeRow(insert, columns, large, select);
      movePast(large);
    } else limit = Math.min(rows.length * 4, LARGEST_PAGE_ROWS);
  }
}

/** A query for how many of these rows fill a page, however much their sizes vary. */
function rowsThatFit(sizes: string): string {
  const starts = `SELECT sum(size) OVER (ROWS UNBOUNDED PRECEDING) - size AS start FROM (${sizes})`;
  return `SELECT count(*) FROM (${starts}) WHERE start <= ${PAGE_BYTES}`;
}

/** Summed in halves, since D1 limits the depth of an expression. */
function lengthOf(columns: string[]): string {
  if (columns.length === 1) return `ifnull(length(${columns[0]}), 0)`;
  const half = columns.length >> 1;
  return `(${lengthOf(columns.slice(0, half))} + ${lengthOf(columns.slice(half))})`;
}

/** Reads these expressions for the present page. */
type Select = (cells: string[]) => Promise<Cell[][]>;

/** The replacement character may stand for bytes that are not UTF-8. */
async function withExactText(
  rows: Cell[][],
  readBytes: () => Promise<Cell[][]>,
): Promise<Cell[][]> {
  if (!rows.some((row) => row.some(mayBeInvalidUtf8))) return rows;
  const exact = await readBytes();
  return rows.map((row, at) =>
    row.map((cell, column) =>
      mayBeInvalidUtf8(cell) ? textFromBytes(Buffer.from(exact[at]?.[column] as number[])) : cell,
    ),
  );
}

/** Yields a row whose large blobs are read a slice at a time. */
async function* largeRow(
  insert: string,
  columns: string[],
  row: Cell[],
  select: Select,
): AsyncGenerator<string> {
  for (const [at, cell] of row.entries()) {
    yield at === 0 ? `${insert} (` : ", ";
    if (!isLeftOut(cell)) {
      yield toLiteral(cell);
      continue;
    }
    // SQLite loads the whole value for each slice, so their number is limited.
    const length = Math.max(PAGE_BYTES, Math.ceil(cell / MOST_SLICES));
    yield "X'";
    for (let from = 1; from <= cell; from += length) {
      const [slice] = await select([`hex(substr(${columns[at]}, ${from}, ${length}))`]);
      yield slice?.[0] as string;
    }
    yield "'";
  }
  yield ");\n";
}

/** The columns to write, and those of them that order the rows. */
export async function describeTable(
  database: D1Database,
  table: string,
): Promise<{ columns: string[]; keys: string[] }> {
  const { results } = await database
    .prepare(
      `SELECT c.name, c.pk, t.wr AS withoutRowid,
         EXISTS (SELECT 1 FROM pragma_index_list(?1) WHERE origin = 'pk') AS hasKeyIndex
       FROM pragma_table_xinfo(?1) c, pragma_table_list t WHERE t.name = ?1 AND c.hidden = 0 ORDER BY c.cid`,
    )
    .bind(table)
    .all<Column>();
  const columns = results.map(({ name }) => quoteName(name));
  const primary = results.filter(({ pk }) => pk > 0).sort((a, b) => a.pk - b.pk);
  // Any other primary key has an index of its own, and may hold NULL.
  const isRowidAlias = primary.length === 1 && !primary[0]?.hasKeyIndex;
  if (isRowidAlias || results[0]?.withoutRowid)
    return { columns, keys: primary.map(({ name }) => quoteName(name)) };

  // A full-text index refers to rows by rowid, so that is data too.
  const rowid = ["rowid", "_rowid_", "oid"].find(
    (alias) => !results.some(({ name }) => name.toLowerCase() === alias),
  );
  return { columns: [rowid ?? "rowid", ...columns], keys: [rowid ?? "rowid"] };
}
