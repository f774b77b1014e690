// Drizzle's decoders take whatever they are given. These give a stored value exactly, or refuse it.
import { type Column, SQL } from "drizzle-orm";
import { labelOf, roundedInteger, unreadableValue } from "../../errors.js";
import { isAliased, isColumn, isSql, isSubquery } from "../entities.js";
import { decoderOf, type Field, readsBigInt, scalarOf } from "../fields.js";
import { hasRoundedInteger, mayBeRounded } from "../numbers.js";

export type Decode = (stored: unknown) => unknown;

/** A whole number that arithmetic made a real, as a cast to text spells it while it is exact. */
const WHOLE_REAL = /^(-?\d{1,15})\.0$/;
/** A time as `current_timestamp` or `toISOString` writes it. Without a zone, SQLite means UTC. */
const TIME = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d[:.\d]*)(Z|[+-]\d\d:\d\d)?)?$/;

/** Reads a field's values, which are never null. An expression is known by its `key` in errors. */
export function decoding(given: Field["field"], key: string): Decode {
  const field = withoutText(given);
  const decoder = decoderOf(field);
  const label = () => labelOfField(field, key);
  const type = isColumn(decoder) ? decoder.dataType : "custom";
  const isBigInt = readsBigInt(field);

  return (stored) => {
    if (mayBeRounded(stored) && (isBigInt || !isReal(field))) throw roundedInteger(label());
    let value: unknown;
    try {
      value =
        type === "date" && typeof stored !== "number"
          ? parseTime(String(stored))
          : decoder.mapFromDriverValue(isBigInt ? toDigits(stored) : stored);
    } catch (error) {
      // Only the app's own error is kept, since a parser's quotes the value.
      const isOwn = type === "custom" && !(error instanceof SyntaxError);
      throw unreadableValue(label(), isOwn ? error : undefined);
    }
    if (isMisread(type, stored, value)) throw unreadableValue(label());
    return value;
  };
}

/** All that reading a field takes. A cached reader must not keep an expression's text in memory. */
export function withoutText(field: Field["field"]): Field["field"] {
  return isColumn(field) ? field : new SQL(columnsIn(field)).mapWith(decoderOf(field));
}

/** A field as an error names it. */
export function labelOfField(field: Field["field"], key: string): string {
  if (isColumn(field)) return `The column ${labelOf(field)}`;
  const decoder = decoderOf(field);
  return `The field "${key}"${isColumn(decoder) ? `, from ${labelOf(decoder)},` : ""}`;
}

/** For rows of raw SQL, whose types are unknown. */
export function requireExactRows(rows: readonly unknown[]): void {
  for (const row of rows as Record<string, unknown>[]) {
    for (const key in row) if (mayBeRounded(row[key])) throw roundedInteger(`The column "${key}"`);
  }
}

/** Drizzle would give a rounded id in JSON, NaN, an invalid Date, or false for a boolean that holds 2. */
function isMisread(type: Column["dataType"], stored: unknown, value: unknown): boolean {
  if (type === "json") return hasRoundedInteger(String(stored));
  if (type === "number") return Number.isNaN(value);
  if (type === "date") return Number.isNaN((value as Date).getTime());
  return type === "boolean" && value === false && Number(stored) !== 0;
}

/** D1 does not say whether a number was a real, so the columns that it comes from must. */
export function isReal(field: Field["field"]): boolean {
  const columns = columnsIn(field);
  return columns.length > 0 && columns.every((each) => /real|floa|doub/i.test(each.getSQLType()));
}

function columnsIn(chunk: unknown): Column[] {
  if (isColumn(chunk)) return [chunk];
  if (isAliased(chunk)) return columnsIn(chunk.sql);
  if (isSubquery(chunk)) return columnsIn(scalarOf(chunk));
  if (!isSql(chunk)) return [];
  const decoder = decoderOf(chunk);
  return isColumn(decoder) ? [decoder] : chunk.queryChunks.flatMap(columnsIn);
}

/** `BigInt("")` is 0. */
function toDigits(stored: unknown): unknown {
  return typeof stored === "string" ? stored.replace(WHOLE_REAL, "$1").trim() || undefined : stored;
}

/** Drizzle would read such text in the local time zone, or not at all. */
function parseTime(text: string): Date {
  const [, day, time = "00:00", zone = "Z"] = TIME.exec(text) ?? [];
  return new Date(day ? `${day}T${time}${zone}` : Number.NaN);
}

/** Bytes as Drizzle's columns expect them: a `Buffer`, wherever the runtime has that class. */
export function toBuffer(bytes: ArrayLike<number>): Uint8Array {
  const { Buffer: Bytes = Uint8Array } = globalThis as {
    Buffer?: { from(bytes: ArrayLike<number>): Uint8Array };
  };
  return Bytes.from(bytes);
}
