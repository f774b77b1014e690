import { performance } from "node:perf_hooks";
import type { D1Result } from "../../../core/bindings/d1.js";
import type { Row } from "../../../modules/db/driver.js";
import type { Connection } from "./connection.js";
import type { Needs } from "./needs.js";
import type { NativeStatement } from "./prepare.js";

type Totals = [totalChanges: number, lastRowId: number];

/** What SQL's `last_insert_rowid()` and `changes()` give. */
export interface Counters {
  readonly lastRowId: bigint;
  readonly changes: bigint;
}

/** Measures what statements do, for D1's `meta`. */
export class Meter {
  readonly #connection: Connection;
  readonly #totals: NativeStatement;
  readonly #pages: NativeStatement;
  readonly #freePages: NativeStatement;
  readonly #pageSize: number;
  #lastRowId = 0;
  /** As of this connection's last write: asking on every read would double a read's cost. */
  #size: number | undefined;
  /** What `changes()` must give, while the latest write is one that a child process made. */
  #childChanges: bigint | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
    this.#totals = connection.prepare("SELECT total_changes(), last_insert_rowid()").raw();
    this.#pages = connection.prepare("PRAGMA page_count").pluck();
    this.#freePages = connection.prepare("PRAGMA freelist_count").pluck();
    this.#pageSize = connection.pragma("page_size", { simple: true }) as number;
  }

  measure(writes: boolean, run: () => Row[]): D1Result<Row> {
    const started = performance.now();
    const sizeBefore = this.#size ?? this.#readSize();
    const before = writes ? (this.#totals.get() as Totals) : undefined;
    const results = run();

    let changes = 0;
    let changed = false;
    this.#size = sizeBefore;
    if (before) {
      const [totalChanges, lastRowId] = this.#totals.get() as Totals;
      this.#size = this.#readSize();
      this.#lastRowId = lastRowId;
      changes = totalChanges - before[0];
      changed = changes !== 0 || lastRowId !== before[1] || this.#size !== sizeBefore;
    }
    const meta = {
      served_by: "flingkit",
      duration: performance.now() - started,
      changes,
      last_row_id: this.#lastRowId,
      changed_db: changed,
      size_after: this.#size,
      rows_read: results.length,
      rows_written: changes,
    };
    return { success: true, meta, results };
  }

  counters(): Counters {
    const sql = "SELECT last_insert_rowid() AS lastRowId, changes() AS changes";
    return this.#connection.prepare(sql).safeIntegers().get() as Counters;
  }

  /** Gives a result from a child process the figures that only this connection knows. */
  adopt({ meta }: D1Result<Row>, writes: boolean): void {
    const size_after = writes ? meta.size_after : (this.#size ?? meta.size_after);
    Object.assign(meta, { last_row_id: meta.last_row_id || this.#lastRowId, size_after });
  }

  /** Takes over the counters of a write that a child process made. */
  inherit({ lastRowId, changes }: Counters): void {
    this.#childChanges = changes;
    if (lastRowId !== 0n) this.#setCounters("(n INTEGER PRIMARY KEY)", `VALUES (${lastRowId})`);
    this.resync();
  }

  /** Setting `changes()` takes as long as making up so many rows, so it waits until it is asked for. */
  beforeCall({ writes, asksConnection }: Needs): void {
    const count = this.#childChanges;
    if (count === undefined || !(writes || asksConnection)) return;
    this.#childChanges = undefined;
    const rows = `WITH RECURSIVE i(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM i LIMIT ${count}) SELECT n FROM i`;
    if (asksConnection) this.#setCounters("(n PRIMARY KEY) WITHOUT ROWID", rows);
  }

  /** Notes a write that was not measured, or one that was rolled back. */
  resync(): void {
    if (this.#totals.database.open) this.#lastRowId = (this.#totals.get() as Totals)[1];
    this.#size = undefined;
  }

  /** Only a write sets them, and one to a temporary table needs no lock on the database. */
  #setCounters(definition: string, rows: string): void {
    const table = "temp._fling_counters";
    this.#connection.exec(`CREATE TABLE ${table} ${definition}`);
    try {
      this.#connection.exec(`INSERT INTO ${table} ${rows}`);
    } finally {
      this.#connection.exec(`DROP TABLE IF EXISTS ${table}`);
    }
  }

  #readSize(): number {
    return ((this.#pages.get() as number) - (this.#freePages.get() as number)) * this.#pageSize;
  }
}
