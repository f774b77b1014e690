import { quoteName } from "../../core/sql/quote.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import type { TableInfo } from "./catalog.js";
import { type Cell, toCell } from "./cell.js";

export const PAGE_ROWS = 50;

/** The conditions of a filter, given a quoted column. Text is compared as the column's type. */
export const OPERATORS: Record<string, (column: string) => string> = {
  // Not LIKE, in which % and _ would not be plain text.
  contains: (column) => `instr(lower(${column}), lower(@value)) > 0`,
  // In a column without a type, 1 and "1" are different values.
  "=": (column) => `${column} IN (@value, @typed)`,
  "≠": (column) => `(${column} IN (@value, @typed)) IS NOT 1`,
  ">": (column) => `${column} > @typed`,
  "<": (column) => `${column} < @typed`,
  "is null": (column) => `${column} IS NULL`,
  "is not null": (column) => `${column} IS NOT NULL`,
};

export interface RowsRequest {
  readonly page: number;
  readonly sort?: string;
  readonly isDescending: boolean;
  /** Without a column, any column may match. */
  readonly filter?: { column?: string; operator: string; value: string };
}

/** One page of a table. Names in the request must be the table's own. */
export function readRows(
  connection: Connection,
  table: TableInfo,
  { page, sort, isDescending, filter }: RowsRequest,
): { rows: Cell[][]; hasMore: boolean } {
  const searched = filter?.column ? [filter.column] : table.columns.map(({ name }) => name);
  const condition = filter && OPERATORS[filter.operator];
  const where = condition && searched.map((name) => condition(quoteName(name))).join(" OR ");
  const sql = [
    `SELECT * FROM ${quoteName(table.name)}`,
    where && `WHERE ${where}`,
    sort && `ORDER BY ${quoteName(sort)} ${isDescending ? "DESC" : "ASC"}`,
    `LIMIT ${PAGE_ROWS + 1} OFFSET ${(page - 1) * PAGE_ROWS}`,
  ];
  const select = connection.prepare(sql.filter(Boolean).join(" ")).raw().safeIntegers();
  const value = filter?.value ?? "";
  // A row at a time, since each may be megabytes before it is cut short.
  const rows = Array.from(select.iterate({ value, typed: asTyped(value) }), (row) =>
    (row as unknown[]).map(toCell),
  );
  return { rows: rows.slice(0, PAGE_ROWS), hasMore: rows.length > PAGE_ROWS };
}

/** A number if the text is exactly how one is written, so that "007" stays text. */
function asTyped(text: string): bigint | number | string {
  if (/^(0|-?[1-9]\d*)$/.test(text)) {
    return BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? BigInt(text) : text;
  }
  return Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : text;
}
