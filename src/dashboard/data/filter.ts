import { quoteName } from "../../core/sql/quote.js";
import type { Column, TableInfo } from "./catalog.js";
import { readTime, type Value } from "./formats.js";

export interface Filter {
  /** Without one, any column may match. */
  readonly column?: string;
  readonly operator: string;
  readonly value: string;
}

type Condition = (column: string) => string;

/** The conditions of a filter, given a quoted column. Text is compared as the column's type. */
export const OPERATORS: Record<string, Condition> = {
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

/** What they mean between a number and a date, given the number in milliseconds. */
const TIME_OPERATORS: Record<string, Condition> = {
  contains: (time) => `${time} >= @start AND ${time} < @end`,
  "=": (time) => `${time} >= @start AND ${time} < @end`,
  "≠": (time) => `${time} < @start OR ${time} >= @end`,
  ">": (time) => `${time} > @start`,
  "<": (time) => `${time} < @start`,
};

/** In a column of no known unit, a larger number is milliseconds: as seconds it is past the year 5000. */
const MOST_SECONDS = 1e11;

/** A filter as SQL, with its named values. */
export function conditionOf(
  table: TableInfo,
  { column, operator, value }: Filter,
): [sql: string, values: Record<string, Value>] {
  const time = readTime(value);
  const onTime = time && TIME_OPERATORS[operator];
  const searched = table.columns.filter(({ name }) => !column || name === column);
  const conditions = searched.map((each) => {
    const name = quoteName(each.name);
    const plain = OPERATORS[operator]?.(name);
    if (!onTime) return plain;
    return `iif(typeof(${name}) IN ('integer', 'real'), ${onTime(inMilliseconds(each))}, ${plain})`;
  });
  const isBoolean = column && searched[0]?.mode === "boolean" && /^(true|false)$/.test(value);
  const text = isBoolean ? String(Number(value === "true")) : value;
  return [conditions.join(" OR "), { value: text, typed: asTyped(text), ...time }];
}

/** SQLite would put every time before such a text, and so give rows that seem right. */
export function filterProblem(table: TableInfo, filter: Filter): string | undefined {
  const { column, operator, value } = filter;
  const isTime = table.columns.find(({ name }) => name === column)?.mode?.startsWith("timestamp");
  const isReadable = readTime(value) || typeof asTyped(value) !== "string";
  if (!isTime || isReadable || !Object.hasOwn(TIME_OPERATORS, operator)) return undefined;
  return `${column} holds times, which are written as 2030-01-31 or 2030-01-31 09:30, in UTC.`;
}

function inMilliseconds({ name, mode }: Column): string {
  const column = quoteName(name);
  if (mode === "timestamp_ms") return column;
  if (mode === "timestamp") return `${column} * 1000`;
  return `${column} * iif(${column} < ${MOST_SECONDS}, 1000, 1)`;
}

/** A number if the text is exactly how one is written, so that "007" stays text. */
function asTyped(text: string): bigint | number | string {
  if (/^(0|-?[1-9]\d*)$/.test(text)) {
    return BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? BigInt(text) : text;
  }
  return Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : text;
}
