import type { D1Result } from "../../core/bindings/d1.js";

/** The results of a statement's parts, as the whole statement would have given them. */
export function mergeResults<T>(parts: readonly D1Result<T>[]): D1Result<T> {
  const last = parts.at(-1) as D1Result<T>;
  if (parts.length === 1) return last;
  return {
    success: true,
    results: parts.flatMap((part) => part.results),
    // A getter, since reading it in a transaction can cost a second run of the callback.
    get meta() {
      const meta = { ...last.meta, changed_db: parts.some((part) => part.meta.changed_db) };
      for (const counter of ["changes", "duration", "rows_read", "rows_written"] as const) {
        meta[counter] = parts.reduce((sum, part) => sum + part.meta[counter], 0);
      }
      return meta;
    },
  };
}
