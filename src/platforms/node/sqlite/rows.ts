import { getHeapStatistics } from "node:v8";
import { FlingError } from "../../../core/errors.js";
import type { Target } from "../../../core/platform.js";
import { D1_LIMITS } from "../../../modules/db/limits.js";
import { tooBig } from "./rules/sizes.js";

/** About what V8 takes. D1 gives a blob as an array of numbers, each of which takes a slot. */
const BYTES = { row: 48, slot: 8, header: 16, hashEntry: 56 };
/** V8 keeps an object with more properties as a hash table. */
const COMPACT_COLUMNS = 16;
const MOST_BYTES: Record<Target, number> = {
  cloudflare: D1_LIMITS.resultBytes,
  node: Math.max(D1_LIMITS.resultBytes, getHeapStatistics().heap_size_limit / 8),
};
const NOT_LATIN_1 = /[\u0100-\uffff]/;

type Cells = Record<string | number, unknown>;

/** Reads the rows of one call, and refuses them as soon as they would take too much memory. */
export class RowReader {
  /** Numbers stay as SQLite has them, with integers as bigints. */
  readonly isExact: boolean;
  readonly #target: Target;
  #bytes = 0;

  constructor(target: Target, isExact = false) {
    this.isExact = isExact;
    this.#target = target;
  }

  /** Gathers rows, as objects or arrays, with the values that D1 would give for them. */
  read<Row>(source: Iterable<unknown>): Row[] {
    const rows: Row[] = [];
    for (const row of source as Iterable<Cells>) {
      this.#count(BYTES.row);
      if (Array.isArray(row)) for (let at = 0; at < row.length; at++) this.#convert(row, at);
      else {
        let columns = 0;
        for (const name in row) {
          this.#convert(row, name);
          columns++;
        }
        if (columns > COMPACT_COLUMNS) this.#count(columns * BYTES.hashEntry);
      }
      rows.push(row as Row);
    }
    return rows;
  }

  /** D1's results travel as JSON, which has no bytes, infinity or negative zero. */
  #convert(row: Cells, key: string | number): void {
    const value = row[key] as null | number | bigint | string | Buffer;
    if (typeof value === "bigint" || (this.isExact && typeof value === "number")) {
      this.#count(BYTES.slot + BYTES.header);
      return;
    }
    if (value === null || typeof value === "number") {
      if (value === 0 || !Number.isFinite(value)) row[key] = value === 0 ? 0 : null;
      // Only a small integer fits in its slot.
      this.#count(BYTES.slot + (value === null || value === (value | 0) ? 0 : BYTES.header));
      return;
    }
    // A UTF-16 unit takes at most three bytes.
    const mayBeTooBig = this.#target === "cloudflare" && value.length * 3 > D1_LIMITS.valueBytes;
    if (mayBeTooBig && Buffer.byteLength(value) > D1_LIMITS.valueBytes) throw tooBig();
    const isText = typeof value === "string";
    const width = isText ? (NOT_LATIN_1.test(value) ? 2 : 1) : BYTES.slot;
    this.#count(BYTES.slot + BYTES.header + value.length * width);
    if (!isText) row[key] = Array.from(value);
  }

  #count(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > MOST_BYTES[this.#target]) throw tooLarge(MOST_BYTES[this.#target]);
  }
}

function tooLarge(mostBytes: number): FlingError {
  return new FlingError(
    "RESULT_TOO_LARGE",
    `The query's result takes over ${Math.floor(mostBytes / 1e6)} MB of memory.`,
    { next: "Read it in pages, with WHERE and LIMIT, or select fewer columns." },
  );
}
