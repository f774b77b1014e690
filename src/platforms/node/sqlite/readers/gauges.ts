import type { Connection } from "../connection.js";
import { type Crowds, sampleCrowds } from "./crowds.js";
import type { Lookup } from "./plan-cost.js";
import { sizeGauge } from "./table-sizes.js";

/** An index is sampled again after this long, or once its table has grown by this factor. */
const RESAMPLE_MS = 10_000;
const RESAMPLE_GROWTH = 1.1;

interface Sampled {
  readonly table: string;
  readonly rows: number;
  readonly at: number;
  readonly crowds: Crowds | undefined;
}

/** Measures a database's tables and indexes, once for all the queries that use them. */
export class Gauges {
  readonly connection: Connection;
  readonly #sizes = new Map<string, () => number>();
  readonly #sampled = new Map<string, Sampled>();

  constructor(connection: Connection) {
    this.connection = connection;
  }

  rowsOf(table: string): number {
    const gauge = this.#sizes.get(table) ?? sizeGauge(this.connection, table);
    this.#sizes.set(table, gauge);
    return gauge();
  }

  crowdsOf(lookup: Lookup): Crowds | undefined {
    const key = `${lookup.columns} ${lookup.index}`;
    const [last, at] = [this.#sampled.get(key), performance.now()];
    const isRecent = last && at - last.at < RESAMPLE_MS;
    if (isRecent && this.rowsOf(last.table) <= last.rows * RESAMPLE_GROWTH) return last.crowds;
    const table = this.connection
      .prepare<[string], string>("SELECT tbl_name FROM sqlite_master WHERE name = ?")
      .pluck()
      .get(lookup.index);
    if (table === undefined) return undefined;
    const crowds = sampleCrowds(this.connection, table, lookup);
    this.#sampled.set(key, { table, rows: this.rowsOf(table), at, crowds });
    return crowds;
  }
}
