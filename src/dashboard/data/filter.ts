import { quoteName } from "../../core/sql/quote.js";
import type { Column, TableInfo } from "./catalog.js";
import { readTime, type Value } from "./formats.js";

export interface Filter {
  /** Without one, any column may match. */
  readonly column?: string;
  readonly operator: string;
  readonly value: string;
}

type Condition = (column: string, value: string) => string;

/** The conditions of a filter, given a quoted column. Text is compared as the column's type. */
export const OPERATORS: Record<string, Condition> = {
  // Not LIKE, in which % and _ would not be plain text. SQLite's lower() is the faster.
  contains: (column, value) =>
    /^\p{ASCII}*$/u.test(value)
      ? `instr(lower(${column}), lower(@value)) > 0`
      : `instr(fling_lower(CAST(${column} AS TEXT)), fling_lower(@value)) > 0`,
  // In a column without a type, 1 and "1" are different values.
  "=": (column) => `${column} IN (@value, @typed)`,
  "≠": (column) => `(${column} IN (@value, @typed)) IS NOT 1`,
  ">": (column) => `${column} > @typed`,
  "<": (column) => `${column} < @typed`,
  "is null": (column) => `${column} IS NULL`,
  "is not null": (column) => `${column} IS NOT NULL`,
};

/** What they mean between a number and a date, given the number in milliseconds. */
const TIME_OPERATORS: Record<string, (time: string) => string> = {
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
  const time = readPeriod(value, holdsTimes(table, column));
  const onTime = time && TIME_OPERATORS[operator];
  const searched = table.columns.filter(({ name }) => !column || name === column);
  const conditions = searched.map((each) => {
    const name = quoteName(each.name);
    const plain = OPERATORS[operator]?.(compared(each, operator), value);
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
  const isTime = holdsTimes(table, column);
  const isReadable = readPeriod(value, isTime) || typeof asTyped(value) !== "string";
  if (!isTime || isReadable || !Object.hasOwn(TIME_OPERATORS, operator)) return undefined;
  return `${column} holds times, which are written as 2030-01-31 or 2030-01-31 09:30, in UTC.`;
}

function holdsTimes({ columns }: TableInfo, column: string | undefined): boolean {
  return columns.some(({ name, mode }) => name === column && mode?.startsWith("timestamp"));
}

/** A time, a day or a month. Four digits are a year only where they could be nothing but a time. */
function readPeriod(text: string, isTime: boolean): ReturnType<typeof readTime> {
  const [, year, month] = /^(\d{4})(-\d\d)?$/.exec(text.trim()) ?? [];
  if (!year || !(month || isTime)) return readTime(text);
  const start = readTime(`${year}${month ?? "-01"}-01`)?.start;
  if (start === undefined) return undefined;
  const first = new Date(start);
  return { start, end: first.setUTCMonth(first.getUTCMonth() + (month ? 1 : 12)) };
}

/** Drizzle keeps some values as the bytes of their text, and bytes are equal to no text or number. */
function compared({ name, mode }: Column, operator: string): string {
  if (!mode?.endsWith("_blob")) return quoteName(name);
  const isOrdered = mode === "bigint_blob" && (operator === "<" || operator === ">");
  return `CAST(${quoteName(name)} AS ${isOrdered ? "NUMERIC" : "TEXT"})`;
}

function inMilliseconds({ name, mode }: Column): string {
  const column = quoteName(name);
  if (mode === "timestamp_ms") return column;
  if (mode === "timestamp") return `${column} * 1000`;
  return `${column} * iif(${column} < ${MOST_SECONDS}, 1000, 1)`;
}

/** A number or a blob if the text is exactly how one is written, so that "007" stays text. */
function asTyped(text: string): Value {
  if (/^x'([\da-f]{2})*'$/i.test(text)) return Buffer.from(text.slice(2, -1), "hex");
  if (/^(0|-?[1-9]\d*)$/.test(text)) {
    return BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? BigInt(text) : text;
  }
  return Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : text;
}
