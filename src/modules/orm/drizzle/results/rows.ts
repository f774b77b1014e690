import { decoderOf, type Field, place } from "../fields.js";
import { toBuffer } from "./buffer.js";
import type { JoinedObject } from "./joined-objects.js";

/** Turns a result's rows into the objects that a selection describes. */
export interface RowReader {
  toObject(row: unknown[]): Record<string, unknown>;
  /** Without the columns that were added to show whether a join found a row. */
  toValues(rows: unknown[][]): unknown[][];
}

export function rowReader(
  fields: readonly Field[],
  joined: readonly JoinedObject[] = [],
): RowReader {
  const paths = fields.map(({ path }) => path);
  const decoders = fields.map(({ field }) => decoderOf(field));
  // The innermost first, since its parent may become null too.
  const optional = joined.toSorted((one, other) => other.path.length - one.path.length);
  return {
    toObject(row) {
      const object: Record<string, unknown> = {};
      for (let at = 0; at < paths.length; at++) {
        const value = withBuffer(row[at]);
        const decoded = value === null ? null : decoders[at]?.mapFromDriverValue(value);
        place(object, paths[at] as string[], decoded);
      }
      for (const { path, witness } of optional)
        if (row[witness] === null) place(object, path, null);
      return object;
    },
    toValues: (rows) =>
      optional.length > 0 ? rows.map((row) => row.slice(0, paths.length)) : rows,
  };
}

/** D1 gives a blob as an array of numbers, which a custom column type does not expect. */
export function withBuffer(value: unknown): unknown {
  return Array.isArray(value) ? toBuffer(value) : value;
}
