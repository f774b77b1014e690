import type { D1Result } from "../../../core/bindings/d1.js";
import type { Row } from "../driver.js";
import type { Counts, Write } from "./steps.js";

type Meta = D1Result["meta"];

/** What a statement gave. Its names are known only if they were asked for. */
export interface Outcome {
  /** Throws for a statement whose rows a transaction cannot give. */
  rows(): unknown[][];
  readonly names?: readonly string[];
  readonly meta: Meta;
}

/** For a rehearsed read, of which D1 reports no figures. */
export function readMeta(rows: number): Meta {
  const nothing = { duration: 0, size_after: 0, rows_written: 0, last_row_id: 0, changes: 0 };
  return { ...nothing, rows_read: rows, changed_db: false };
}

/** Calls `look` whenever a count is read before the commit. After it, every figure is D1's own. */
export function writeMeta(write: Write, look: (count: keyof Counts) => number): Meta {
  return {
    get duration() {
      return write.committed?.duration ?? 0;
    },
    get size_after() {
      return write.committed?.size_after ?? 0;
    },
    get rows_read() {
      return write.committed?.rows_read ?? 0;
    },
    get rows_written() {
      return write.committed?.rows_written ?? look("changes");
    },
    get last_row_id() {
      return write.committed?.last_row_id ?? look("lastRowId");
    },
    get changed_db() {
      return write.committed?.changed_db ?? look("changes") > 0;
    },
    get changes() {
      return write.committed?.changes ?? look("changes");
    },
  };
}

export function toResult({ rows, names = [], meta }: Outcome): D1Result<Row> {
  let results: Row[] | undefined;
  return {
    success: true,
    meta,
    get results() {
      results ??= rows().map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]])));
      return results;
    },
  };
}
