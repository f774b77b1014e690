import { quoteName } from "../../core/sql/quote.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import type { Column, ForeignKey, TableInfo } from "./catalog.js";
import { type Cell, toCell } from "./cell.js";
import { conditionOf, type Filter } from "./filter.js";
import { formatsOf, spell, unspell, type Value } from "./formats.js";

export const PAGE_ROWS = 50;

export interface RowsRequest {
  readonly page: number;
  readonly sort?: string;
  readonly isDescending: boolean;
  readonly filter?: Filter;
  /** In place of a filter: only what this row of another table refers to. */
  readonly referrer?: Referrer;
}

interface Referrer {
  readonly table: TableInfo;
  readonly key: ForeignKey;
  readonly row: string;
}

export interface ListedRow {
  readonly key: string;
  readonly cells: Cell[];
}

/** One page of a table. Names in the request must be the table's own. */
export function readRows(
  connection: Connection,
  table: TableInfo,
  { page, sort, isDescending, filter, referrer }: RowsRequest,
): { rows: ListedRow[]; hasMore: boolean } {
  const [where, values] = referrer
    ? referredTo(referrer)
    : filter
      ? conditionOf(table, filter)
      : ["", {}];
  const sql = [
    `SELECT ${[...table.identity.map(quoteName), "*"].join(", ")} FROM ${quoteName(table.name)}`,
    where && `WHERE ${where}`,
    sort && `ORDER BY ${quoteName(sort)} ${isDescending ? "DESC" : "ASC"}`,
    `LIMIT ${PAGE_ROWS + 1} OFFSET ${(page - 1) * PAGE_ROWS}`,
  ];
  const select = connection.prepare<object, Value[]>(sql.filter(Boolean).join(" "));
  // A row at a time, since each may be megabytes before it is cut short.
  const rows = Array.from(select.raw().safeIntegers().iterate(values), (row) => ({
    key: keyOf(row.slice(0, table.identity.length)),
    cells: table.columns.map((column, at) =>
      cellOf(column, row[table.identity.length + at] ?? null),
    ),
  }));
  return { rows: rows.slice(0, PAGE_ROWS), hasMore: rows.length > PAGE_ROWS };
}

/** A blob in which Drizzle keeps JSON or an integer is shown as that. */
function cellOf(column: Column, value: Value): Cell {
  const text = column.mode?.endsWith("_blob") ? formatsOf(column)[0]?.show(value) : undefined;
  return toCell(text ?? value);
}

/** The row with this key, whole, by column. */
export function readRow(
  connection: Connection,
  table: TableInfo,
  row: string,
): Map<string, Value> | undefined {
  const [where, identity] = isRow(table, row);
  const sql = `SELECT * FROM ${quoteName(table.name)} WHERE ${where}`;
  const values = connection.prepare<object, Value[]>(sql).raw().safeIntegers().get(identity);
  return values && new Map(table.columns.map(({ name }, at) => [name, values[at] ?? null]));
}

/** A row's identity as text for an address: a JSON list of its values, each spelled out. */
export function keyOf(identity: readonly Value[]): string {
  return JSON.stringify(identity.map(spell));
}

/** SQL for whether a row has a key, with its values. */
export function isRow({ identity }: TableInfo, key: string): [sql: string, values: Value[]] {
  const values = (JSON.parse(key) as string[]).map(unspell);
  return [identity.map((name) => `${quoteName(name)} IS ?`).join(" AND "), values];
}

function referredTo({ table, key, row }: Referrer): [sql: string, values: Value[]] {
  const [where, values] = isRow(table, row);
  // With a plus, only the parent's type decides how they compare, as it does for the key itself.
  const columns = key.columns.map((name) => `+${quoteName(name)}`).join(", ");
  const child = `SELECT ${columns} FROM ${quoteName(table.name)} WHERE ${where}`;
  return [`(${key.targets.map(quoteName).join(", ")}) = (${child})`, values];
}
