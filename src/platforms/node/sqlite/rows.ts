import { FlingError } from "../../../core/errors.js";
import { D1_LIMITS } from "../../../modules/db/limits.js";
import { tooBig } from "./rules/sizes.js";

/** A Worker has 128 MB in all, and holds a result both as JSON and as objects. */
const MAX_RESULT_BYTES = 64_000_000;
const BYTES_PER_ROW = 16;
const BYTES_PER_VALUE = 8;

type Cells = Record<string | number, unknown>;

/** Gathers rows, as objects or arrays, with the values that D1 would give for them. */
export function collectRows<Row>(source: Iterable<unknown>, hasLimits: boolean): Row[] {
  const rows: Row[] = [];
  let bytes = 0;
  for (const row of source) {
    bytes += BYTES_PER_ROW;
    if (Array.isArray(row)) {
      for (let at = 0; at < row.length; at++)
        bytes += convert(row as unknown as Cells, at, hasLimits);
    } else {
      for (const name in row as Cells) bytes += convert(row as Cells, name, hasLimits);
    }
    if (hasLimits && bytes > MAX_RESULT_BYTES) throw resultTooLarge();
    rows.push(row as Row);
  }
  return rows;
}

/** D1's results travel as JSON, which has no bytes, infinity or negative zero. Gives the size. */
function convert(row: Cells, key: string | number, hasLimits: boolean): number {
  const value = row[key] as null | number | string | Buffer;
  if (value === null) return BYTES_PER_VALUE;
  if (typeof value === "number") {
    if (value === 0 || !Number.isFinite(value)) row[key] = value === 0 ? 0 : null;
    return BYTES_PER_VALUE;
  }
  // A UTF-16 unit takes at most three bytes.
  const mayBeTooBig = hasLimits && value.length * 3 > D1_LIMITS.valueBytes;
  if (mayBeTooBig && Buffer.byteLength(value) > D1_LIMITS.valueBytes) throw tooBig();
  if (typeof value !== "string") row[key] = Array.from(value);
  return BYTES_PER_VALUE + value.length;
}

function resultTooLarge(): FlingError {
  return new FlingError(
    "RESULT_TOO_LARGE",
    "The query's result is over 64 MB, more than a Worker can hold.",
    {
      next: "Read it in pages, with WHERE and LIMIT, or select fewer columns.",
    },
  );
}
