import { columnNames } from "../../../../core/sql/result-terms.js";
import { type Field, place } from "../fields.js";
import { mayBeRounded } from "../numbers.js";
import { checked } from "./checks.js";
import { decoding, toBuffer, withoutText } from "./decoders.js";
import type { JoinedObject } from "./joined-objects.js";

/** Turns a result's rows into the objects that a selection describes. */
export interface RowReader {
  toObject(row: unknown[]): Record<string, unknown>;
  /** Without the columns that were added to show whether a join found a row. */
  toValues(rows: unknown[][]): unknown[][];
  /** The same select, which fails on a value that `toObject` would refuse. */
  withChecks(select: string): string;
}

export function rowReader(
  given: readonly Field[],
  joined: readonly JoinedObject[] = [],
): RowReader {
  const fields = given.map(({ path, field }) => ({ path, field: withoutText(field) }));
  const paths = fields.map(({ path }) => path);
  const decoders = fields.map(({ field, path }) => decoding(field, path.join(".")));
  // The innermost first, since its parent may become null too.
  const optional = joined.toSorted((one, other) => other.path.length - one.path.length);
  return {
    toObject(row) {
      const object: Record<string, unknown> = {};
      for (let at = 0; at < paths.length; at++) {
        const value = withBuffer(row[at]);
        const decoded = value === null ? null : decoders[at]?.(value);
        place(object, paths[at] as string[], decoded);
      }
      for (const { path, matchColumn } of optional)
        if (row[matchColumn] === null) place(object, path, null);
      return object;
    },
    toValues(rows) {
      for (const row of rows) {
        // Only to refuse it by name. A real comes through.
        for (const [at, value] of row.entries()) if (mayBeRounded(value)) decoders[at]?.(value);
      }
      return optional.length > 0 ? rows.map((row) => row.slice(0, paths.length)) : rows;
    },
    withChecks(select) {
      const names = columnNames(
        Math.max(paths.length, ...joined.map(({ matchColumn }) => matchColumn + 1)),
      );
      const terms = names.map((name, at) => (fields[at] ? checked(fields[at], name) : name));
      // Materialized, or SQLite would also check rows that the limit leaves out.
      return `with _fling_checked(${names}) as materialized (${select}\n) select ${terms} from _fling_checked`;
    },
  };
}

/** D1 gives a blob as an array of numbers, which a custom column type does not expect. */
export function withBuffer(value: unknown): unknown {
  return Array.isArray(value) ? toBuffer(value) : value;
}
