import type { D1Result } from "../../../core/bindings/d1.js";
import type { Row } from "../../../modules/db/driver.js";
import type { Connection } from "./connection.js";
import type { NativeStatement } from "./prepare.js";

type Counters = [totalChanges: number, lastRowId: number];

/** Measures what statements do, for D1's `meta`. */
export class Meter {
  readonly #counters: NativeStatement;
  readonly #pages: NativeStatement;
  readonly #freePages: NativeStatement;
  readonly #pageSize: number;
  #lastRowId = 0;
  /** As of this connection's last write: asking on every read would double a read's cost. */
  #size: number | undefined;

  constructor(connection: Connection) {
    this.#counters = connection.prepare("SELECT total_changes(), last_insert_rowid()").raw();
    this.#pages = connection.prepare("PRAGMA page_count").pluck();
    this.#freePages = connection.prepare("PRAGMA freelist_count").pluck();
    this.#pageSize = connection.pragma("page_size", { simple: true }) as number;
  }

  measure(writes: boolean, run: () => Row[]): D1Result<Row> {
    const started = performance.now();
    const sizeBefore = this.#size ?? this.#readSize();
    const before = writes ? (this.#counters.get() as Counters) : undefined;
    const results = run();

    let changes = 0;
    let changed = false;
    this.#size = sizeBefore;
    if (before) {
      const [totalChanges, lastRowId] = this.#counters.get() as Counters;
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

  /** Gives a result from another connection the figures that only this one knows. */
  adopt({ meta }: D1Result<Row>): void {
    Object.assign(meta, {
      last_row_id: this.#lastRowId,
      size_after: this.#size ?? meta.size_after,
    });
  }

  /** Notes a write that was not measured, or one that was rolled back. */
  resync(): void {
    if (this.#counters.database.open) this.#lastRowId = (this.#counters.get() as Counters)[1];
    this.#size = undefined;
  }

  #readSize(): number {
    return ((this.#pages.get() as number) - (this.#freePages.get() as number)) * this.#pageSize;
  }
}
