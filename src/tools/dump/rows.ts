import type { D1Database } from "../../core/bindings/d1.js";
import { quoteName, quoteText } from "../../core/sql/quote.js";
import { toHex } from "../../core/text/hex.js";

const FIRST_PAGE_ROWS = 8;
const LARGEST_PAGE_ROWS = 2048;
const PAGE_BYTES = 2_000_000;
/** Hex doubles a value, and D1 limits the result too. Above this, a blob travels as it is. */
const LARGEST_QUOTED_BLOB = 900_000;

interface Column {
  name: string;
  pk: number;
  withoutRowid: number;
  hasKeyIndex: number;
}

/** Yields a table's rows as INSERT statements, one to a line, with every value exact. */
export async function* dumpRows(database: D1Database, table: string): AsyncGenerator<string> {
  const { columns, keys } = await describe(database, table);
  const insert = `INSERT INTO ${quoteName(table)} (${columns.join(", ")}) VALUES`;
  let after = "";
  let limit = FIRST_PAGE_ROWS;

  for (;;) {
    const read = (cell: (column: string) => string): Promise<Cell[][]> =>
      database
        .prepare(
          `SELECT ${columns.map(cell)} FROM ${quoteName(table)} ${after} ORDER BY ${keys} LIMIT ${limit}`,
        )
        .raw<Cell[]>();
    let rows = await read(readableCell);
    // The replacement character may stand for bytes that are not UTF-8.
    if (rows.some((row) => row.some(isSuspect))) {
      const exact = await read(bytesCell);
      rows = rows.map((row, at) =>
        row.map((cell, column) => (isSuspect(cell) ? textFromBytes(exact[at]?.[column]) : cell)),
      );
    }

    const literals = rows.map((row) => row.map(toLiteral));
    const page = literals.map((row) => `${insert} (${row.join(", ")});\n`).join("");
    yield page;

    const last = literals.at(-1);
    if (!last || rows.length < limit) return;
    after = `WHERE (${keys}) > (${keys.map((key) => last[columns.indexOf(key)])})`;
    const fitting = Math.floor((limit * PAGE_BYTES) / page.length);
    limit = Math.max(1, Math.min(fitting, limit * 4, LARGEST_PAGE_ROWS));
  }
}

/** The columns to write, and those of them that order the rows. */
async function describe(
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

/** A finished SQL literal, or text marked by a leading `t`, or the bytes of a large blob. */
type Cell = string | number[];

// As a literal, since a JavaScript number would round a large integer and forget that 1.0 is real.
function readableCell(column: string): string {
  const blob = `iif(length(${column}) > ${LARGEST_QUOTED_BLOB}, ${column}, quote(${column}))`;
  return `CASE typeof(${column}) WHEN 'text' THEN 't' || ${column} WHEN 'blob' THEN ${blob} ELSE quote(${column}) END`;
}

function bytesCell(column: string): string {
  return `iif(typeof(${column}) = 'text', CAST(${column} AS BLOB), NULL)`;
}

function isSuspect(cell: Cell): boolean {
  return typeof cell === "string" && cell.includes("\uFFFD");
}

function textFromBytes(bytes: Cell | undefined): string {
  return `CAST(X'${toHex(Uint8Array.from(bytes as number[]))}' AS TEXT)`;
}

function toLiteral(cell: Cell): string {
  if (typeof cell !== "string") return `X'${toHex(Uint8Array.from(cell))}'`;
  if (!cell.startsWith("t")) return cell;
  const text = cell.slice(1);
  if (text.includes("\0")) return textFromBytes([...new TextEncoder().encode(text)]);

  // Line breaks are spelled out, so that a checkout or an editor that converts them changes no data.
  let literal = text;
  const restore: [mark: string, code: number][] = [];
  for (const [char, letter] of [
    ["\n", "n"],
    ["\r", "r"],
  ] as const) {
    if (!text.includes(char)) continue;
    let mark = `\\${letter}`;
    for (let n = 1; literal.includes(mark); n *= 7) mark = `\\${n}${letter}`;
    literal = literal.replaceAll(char, mark);
    restore.unshift([mark, char.charCodeAt(0)]);
  }
  return restore.reduce(
    (inner, [mark, code]) => `replace(${inner}, '${mark}', char(${code}))`,
    quoteText(literal),
  );
}
