import type { D1Result } from "../../../core/bindings/d1.js";
import { realNow } from "../../../core/runtime/sleep.js";
import { compose, type ParsedSql, type Sql } from "../../../core/sql/fragments.js";
import { CONFLICT } from "./errors.js";
import { listOf } from "./lines.js";
import type { Default } from "./pinning/defaults.js";
import { type InsertShape, insertShape } from "./pinning/insert-shape.js";
import { withGuardedRows } from "./returning.js";
import { kindOf } from "./statements.js";

/** Something that a callback did, which can be done again with a guard on all that it saw. */
export type Step = Read | Write;

/** Keeps the count of changes from before a statement, without disturbing any of the counters. */
export const MARK: Sql = compose`CREATE TABLE _fling_mark AS SELECT total_changes() AS mark`;
export const SINCE_MARK = "total_changes() - (SELECT mark FROM _fling_mark)";

export class Read {
  readonly #guard: Sql;

  /** `query` gave `lines`, and must give them again, in the same order. */
  constructor(query: Sql, lines: readonly string[]) {
    const seen = listOf(lines.map((line, at) => `${at + 1}:${line}`));
    const found = compose`SELECT row_number() OVER () || ':' || line AS line FROM (${query})`;
    const counted = compose`SELECT count(*) AS found, total(line IN ${seen}) AS same FROM (${found})`;
    this.#guard = compose`SELECT ${CONFLICT.raise()} FROM (${counted}) WHERE found <> ${lines.length} OR same <> found`;
  }

  replay(): Sql[] {
    return [this.#guard];
  }
}

/** What a rehearsal found out about a write. */
export interface Counts {
  /** With those of triggers and cascades, as D1 counts. */
  readonly changes: number;
  /** Zero if the transaction has inserted nothing so far. */
  readonly lastRowId: number;
}

/** The rows that a write returned. */
export interface Returned {
  readonly lines: readonly string[];
  /** The write, made to abort if it would return any others. */
  readonly guarded: Sql;
}

/** A write with the values that could vary written in, and what to run around it for its triggers. */
export interface Pinned {
  readonly statement: ParsedSql;
  /** The computed defaults that were known then. */
  readonly defaults: readonly Default[];
  readonly before: readonly Sql[];
  readonly after: readonly Sql[];
}

export class Write {
  readonly written: ParsedSql;
  readonly insert: InsertShape | undefined;
  /** Its place among the attempt's writes, by which the next attempt knows it. */
  readonly number: number;
  readonly issuedAt: number = realNow();
  /** Set once it is rehearsed. A write that nothing looks at commits as it was written. */
  pinned: Pinned | undefined;
  returned: Returned | undefined;
  counts: Counts | undefined;
  /** Only the counts that the callback looked at are guarded. */
  readonly seen: Set<keyof Counts> = new Set();
  committed: D1Result["meta"] | undefined;

  constructor(written: ParsedSql, number: number) {
    this.written = written;
    this.insert = insertShape(written);
    this.number = number;
  }

  get statement(): ParsedSql {
    return this.pinned?.statement ?? this.written;
  }

  get isObserved(): boolean {
    return this.returned !== undefined || this.seen.size > 0;
  }

  /** Notes the rows that a rehearsal returned. Their lines end in these columns of the table's key. */
  noteRows(lines: readonly string[], key: readonly string[] = []): void {
    this.returned = { lines, guarded: withGuardedRows(this.statement, lines, key) };
  }

  /** Where the write itself stands in `replay()`. */
  get offset(): number {
    return (this.pinned?.before.length ?? 0) + (this.seen.has("changes") ? 1 : 0);
  }

  replay(): Sql[] {
    const { returned, counts, seen } = this;
    const isCounted = seen.has("changes");
    const changed = [
      returned && `changes() <> ${returned.lines.length}`,
      isCounted && `${SINCE_MARK} <> ${counts?.changes}`,
      seen.has("lastRowId") &&
        counts?.lastRowId &&
        `last_insert_rowid() + 0.0 <> ${counts.lastRowId}`,
    ].filter(Boolean);
    return [
      ...(this.pinned?.before ?? []),
      isCounted && MARK,
      returned?.guarded ?? this.statement,
      changed.length > 0 && compose`SELECT ${CONFLICT.raise()} WHERE ${changed.join(" OR ")}`,
      isCounted && compose`DROP TABLE _fling_mark`,
      ...(this.pinned?.after ?? []),
    ].filter((statement) => statement !== false);
  }
}

export function replay(steps: readonly Step[]): Sql[] {
  return steps.flatMap((step) => step.replay());
}

export function writesOf(steps: readonly Step[]): Write[] {
  return steps.filter((step) => step instanceof Write);
}

export function changeSchema(steps: readonly Step[]): boolean {
  return writesOf(steps).some(({ written }) => kindOf(written) === "schema");
}
