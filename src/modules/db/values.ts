import { d1Error } from "./errors.js";

/** A value after D1's conversion. */
export type SqlValue = null | number | string | Uint8Array;

/** Converts a value as D1's `bind` and its JSON transport do. Bytes are copied. */
export function toSqlValue(value: unknown): SqlValue {
  if (typeof value === "string" || value === null) return value;
  // Adding zero turns -0 into 0.
  if (typeof value === "number") return Number.isFinite(value) ? value + 0 : null;
  if (typeof value === "boolean") return value ? 1 : 0;
  if (value instanceof ArrayBuffer) return new Uint8Array(value.slice(0));
  // D1 copies a view element by element, so wider elements are cut to a byte.
  if (ArrayBuffer.isView(value) || isByteList(value)) {
    return new Uint8Array(value as ArrayLike<number>);
  }
  throw d1Error(`Type '${typeof value}' not supported for value '${value}'`, "D1_TYPE_ERROR");
}

function isByteList(value: unknown): boolean {
  return (
    Array.isArray(value) &&
    value.every((item) => typeof item === "number" && item >= 0 && item < 256)
  );
}
