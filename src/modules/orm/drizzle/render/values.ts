import type { Column } from "drizzle-orm";
import { invalidValue, mistypedValue } from "../../errors.js";
import { hidden, isSql, ORIGINAL_NAME } from "../entities.js";

const INT64 = 2n ** 63n;

/** A value as the database takes it, for comparing with a column. */
export function toCompared(column: Column, value: unknown): unknown {
  if (value === null) return null;
  if (value === undefined || isInvalidDate(value)) throw refusal(column, describe(value));
  // A timestamp as it is stored.
  if (column.dataType === "date" && typeof value === "number") return value;
  const encoded = encode(column, value);
  if (!isBindable(encoded) && !Array.isArray(encoded)) throw refusal(column, describe(value));
  return encoded;
}

/**
 * Converts a placeholder's value for a comparison. Drizzle itself binds that value as it is given,
 * so apps give it as it is stored, and such a value must not be converted again.
 */
export function comparedWith(column: Column): { mapToDriverValue(value: unknown): unknown } {
  return {
    mapToDriverValue: (value) => (isAsStored(column, value) ? value : toCompared(column, value)),
  };
}

function isAsStored(column: Column, value: unknown): boolean {
  const { dataType } = column;
  if (typeof value !== "string" && typeof value !== "number") return false;
  if (dataType === "date" || dataType === "boolean") return spellsNumber(value);
  if (dataType !== "json" && dataType !== "custom") return false;
  // It is what the column would store for some object.
  try {
    const read = column.mapFromDriverValue(value);
    return typeof read === "object" && read !== null && column.mapToDriverValue(read) === value;
  } catch {
    return false;
  }
}

/** SQLite takes a value whose type is not the column's, and stores 12 as "12.0". */
function requireType(column: Column, value: unknown): void {
  const isMistyped =
    column.columnType === "SQLiteText"
      ? typeof value === "number" || typeof value === "boolean"
      : column.dataType === "number" && typeof value === "string" && !spellsNumber(value);
  if (isMistyped)
    throw mistypedValue(hidden(column.table, ORIGINAL_NAME), column.name, typeof value);
}

function spellsNumber(value: string | number): boolean {
  return typeof value === "number" || /^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?\s*$/i.test(value);
}

/** A value as the database takes it, provided that reading the column would give it back. */
export function toStored(column: Column, value: unknown): unknown {
  if (value === null) return null;
  const loss = lossOf(column, value);
  if (loss) throw refusal(column, loss);
  requireType(column, value);
  const encoded = encode(column, value);
  if (isSql(encoded) || survives(column, encoded)) return encoded;
  throw refusal(column, describe(value));
}

function encode(column: Column, value: unknown): unknown {
  try {
    return column.mapToDriverValue(value);
  } catch (error) {
    // A custom type's own error may be one that the app looks for.
    if (column.dataType === "custom") throw error;
    throw refusal(column, describe(value), error);
  }
}

/** What is wrong with a value that the column would silently turn into another. */
function lossOf({ dataType, columnType }: Column, value: unknown): string | undefined {
  if (dataType === "custom") return isInvalidDate(value) ? describe(value) : undefined;
  if (typeof value === "string") {
    const isFalse = dataType === "boolean" && /^(false|0|no|off)$/i.test(value);
    return isFalse ? "a string, which it would store as true" : undefined;
  }
  if (typeof value === "number") return Number.isFinite(value) ? undefined : describe(value);
  if (typeof value === "bigint") {
    const overflows = columnType === "SQLiteNumericBigInt" && (value >= INT64 || value < -INT64);
    return overflows ? "an integer of more than 64 bits" : undefined;
  }
  if (typeof value === "boolean") return undefined;
  const isLost =
    typeof value !== "object" ||
    isInvalidDate(value) ||
    value instanceof Promise ||
    (dataType === "json" ? value instanceof Map || value instanceof Set : dataType === "boolean");
  return isLost ? describe(value) : undefined;
}

/** D1 stores NaN as NULL, a list of small numbers as a blob, and one byte of each wider element. */
function survives({ dataType }: Column, encoded: unknown): boolean {
  if (typeof encoded === "number") return Number.isFinite(encoded);
  if (Array.isArray(encoded)) {
    const isByte = (item: unknown) => typeof item === "number" && item === (item & 255);
    return (dataType === "buffer" || dataType === "custom") && encoded.every(isByte);
  }
  if (ArrayBuffer.isView(encoded)) return hidden(encoded, "BYTES_PER_ELEMENT") === 1;
  return isBindable(encoded);
}

function isBindable(encoded: unknown): boolean {
  const type = typeof encoded;
  if (type === "string" || type === "number" || type === "boolean" || encoded === null) return true;
  return encoded instanceof ArrayBuffer || ArrayBuffer.isView(encoded) || isSql(encoded);
}

function isInvalidDate(value: unknown): boolean {
  return value instanceof Date && Number.isNaN(value.getTime());
}

function describe(value: unknown): string {
  if (isInvalidDate(value)) return "an invalid Date";
  if (value === undefined || (typeof value === "number" && !Number.isFinite(value))) {
    return String(value);
  }
  const type =
    typeof value === "object" ? Object.prototype.toString.call(value).slice(8, -1) : typeof value;
  return `this value of type ${type}`;
}

function refusal(column: Column, what: string, cause?: unknown): Error {
  return invalidValue(hidden(column.table, ORIGINAL_NAME), column.name, what, cause);
}

/** A limit or an offset, or `undefined` for none. */
export function toRowCount(value: unknown): unknown {
  const count = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
  if (typeof count === "number") return count >= 0 && Number.isFinite(count) ? count : undefined;
  return count || undefined;
}
