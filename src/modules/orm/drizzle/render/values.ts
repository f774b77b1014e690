import type { Column } from "drizzle-orm";
import { inexactNumber, invalidValue, mistypedValue, unbindableValue } from "../../errors.js";
import { hidden, isSql } from "../entities.js";
import { fitsInt64, keepsDigits, mayBeRounded, spellsNumber } from "../numbers.js";

/** A value as the database takes it, for comparing with a column. */
export function toCompared(column: Column, value: unknown): unknown {
  if (value === null) return null;
  if (value === undefined || isInvalidDate(value)) throw invalidValue(column, describe(value));
  // A timestamp as it is stored.
  if (column.dataType === "date" && typeof value === "number") return value;
  // SQLite would compare 12 as "12.0".
  if (isNumberForText(column, value)) throw mistypedValue(column, typeof value);
  if (mayBeRounded(value) && holdsIntegers(column)) throw inexactNumber(column);
  // SQLite reads an integer's digits exactly, and rounds a decimal's.
  const isDecimal = typeof value === "string" && value.includes(".") && spellsNumber(value);
  if (isDecimal && holdsIntegers(column) && !keepsDigits(value)) throw inexactNumber(column);
  const encoded = encode(column, value);
  if (!isBindable(encoded) && !Array.isArray(encoded)) throw invalidValue(column, describe(value));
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

/** A value as the database takes it, provided that reading the column would give it back. */
export function toStored(column: Column, value: unknown): unknown {
  if (value === null) return null;
  const loss = lossOf(column, value);
  if (loss) throw invalidValue(column, loss);
  if (isMistyped(column, value)) throw mistypedValue(column, typeof value);
  const encoded = encode(column, value);
  if (isSql(encoded)) return encoded;
  if (!survives(column, encoded)) throw invalidValue(column, describe(value));
  if (losesDigits(column, value, encoded)) throw inexactNumber(column);
  return encoded;
}

/** D1's own refusal would quote the value. */
export function requireBindable(params: readonly unknown[]): void {
  const at = params.findIndex((value) => !isBindable(value) && !isByteList(value));
  if (at >= 0) throw unbindableValue(at + 1, describe(params[at]));
}

function isNumberForText({ columnType }: Column, value: unknown): boolean {
  return columnType === "SQLiteText" && (typeof value === "number" || typeof value === "boolean");
}

/** SQLite takes a value whose type is not the column's, and stores 12 as "12.0". */
function isMistyped(column: Column, value: unknown): boolean {
  switch (column.dataType) {
    case "number":
      // `numeric` sends any value as its text.
      if (column.columnType === "SQLiteNumericNumber") return !spellsNumber(String(value));
      return typeof value === "string" && !spellsNumber(value);
    case "bigint":
      return !/^-?\d+$/.test(String(value));
    case "buffer":
      return typeof value === "number" || typeof value === "boolean";
    default:
      return isNumberForText(column, value);
  }
}

/** Whether SQLite keeps a whole number in this column as an integer. */
function holdsIntegers(column: Column): boolean {
  if (column.dataType === "bigint") return true;
  return (
    column.columnType !== "SQLiteText" &&
    !/char|clob|text|blob|real|floa|doub/i.test(column.getSQLType())
  );
}

/** Whether the column would round a number, or hold one that a read refuses. */
function losesDigits(column: Column, value: unknown, encoded: unknown): boolean {
  const { dataType, columnType } = column;
  if (dataType === "bigint") {
    const overflows = columnType === "SQLiteNumericBigInt" && !fitsInt64(BigInt(String(value)));
    return overflows || (typeof value === "number" && !Number.isSafeInteger(value));
  }
  if (typeof encoded === "number") return mayBeRounded(encoded) && holdsIntegers(column);
  if (typeof encoded !== "string" || !holdsIntegers(column) || !spellsNumber(encoded)) return false;
  return mayBeRounded(Number(encoded)) || !keepsDigits(encoded);
}

function encode(column: Column, value: unknown): unknown {
  try {
    return column.mapToDriverValue(value);
  } catch (error) {
    // A custom type's own error may be one that the app looks for.
    if (column.dataType === "custom") throw error;
    throw invalidValue(column, describe(value), error);
  }
}

/** What is wrong with a value that the column would silently turn into another. */
function lossOf({ dataType }: Column, value: unknown): string | undefined {
  if (dataType === "custom") return isInvalidDate(value) ? describe(value) : undefined;
  if (typeof value === "string") {
    const isFalse = dataType === "boolean" && /^(false|0|no|off)$/i.test(value);
    return isFalse ? "a string, which it would store as true" : undefined;
  }
  if (typeof value === "number") return Number.isFinite(value) ? undefined : describe(value);
  if (typeof value === "bigint" || typeof value === "boolean") return undefined;
  const isLost =
    typeof value !== "object" ||
    isInvalidDate(value) ||
    value instanceof Promise ||
    (dataType === "json" ? value instanceof Map || value instanceof Set : dataType === "boolean");
  return isLost ? describe(value) : undefined;
}

/** D1 stores NaN as NULL, a list of small numbers as a blob, and one byte of each wider element. */
function survives(column: Column, encoded: unknown): boolean {
  if (typeof encoded === "number") return Number.isFinite(encoded);
  if (typeof encoded !== "object" || encoded === null) return isBindable(encoded);
  if (column.dataType !== "custom" && column.getSQLType() !== "blob") return false;
  if (ArrayBuffer.isView(encoded)) return hidden(encoded, "BYTES_PER_ELEMENT") === 1;
  return encoded instanceof ArrayBuffer || isByteList(encoded);
}

function isByteList(value: unknown): boolean {
  return (
    Array.isArray(value) && value.every((item) => typeof item === "number" && item === (item & 255))
  );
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
