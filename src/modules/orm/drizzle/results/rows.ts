import { decoderOf, type Field, place } from "../fields.js";
import { toBuffer } from "./buffer.js";
import type { JoinedObject } from "./joined-objects.js";

/** Turns a result's rows into the objects that a selection describes. */
export function toObjects(
  rows: readonly unknown[][],
  fields: readonly Field[],
  joined: readonly JoinedObject[],
): Record<string, unknown>[] {
  const decoders = fields.map(({ field }) => decoderOf(field));
  // The innermost first, since its parent may become null too.
  const optional = joined.toSorted((one, other) => other.path.length - one.path.length);
  return rows.map((row) => {
    const object: Record<string, unknown> = {};
    for (let at = 0; at < fields.length; at++) {
      const value = withBuffer(row[at]);
      const decoded = value === null ? null : decoders[at]?.mapFromDriverValue(value);
      place(object, (fields[at] as Field).path, decoded);
    }
    for (const { path, witness } of optional) if (row[witness] === null) place(object, path, null);
    return object;
  });
}

/** D1 gives a blob as an array of numbers, which a custom column type does not expect. */
export function withBuffer(value: unknown): unknown {
  return Array.isArray(value) ? toBuffer(value) : value;
}
