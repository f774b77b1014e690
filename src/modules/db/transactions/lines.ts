// D1 has no hash function, so a row is compared, and carried out of a rehearsal, as a line of text
// that holds each value exactly. Users' text goes as hex, and so can never look like an error.
import { bound, compose, joinSql, type Sql } from "../../../core/sql/fragments.js";
import { columnNames } from "../../../core/sql/result-terms.js";
import { fromHex, fromUtf8 } from "../../../core/text/encoding.js";
import { Packs } from "../packing/json-values.js";
import { rowTooLarge } from "./errors.js";

/** A line goes back to D1 as one value. */
const LONGEST_LINE = 1_900_000;

/** A query that gives the rows of another as a column `line`. */
export function linesOf(query: Sql, width: number): Sql {
  const columns = columnNames(width);
  return compose`WITH _fling_read(${columns.join()}) AS MATERIALIZED (${query}) SELECT ${encodeCells(columns)} AS line FROM _fling_read`;
}

/** An expression that gives the line of one row. */
export function lineOf(values: readonly (Sql | string)[]): Sql {
  const named = values.map((value, at) => compose`${value} AS c${at}`);
  return compose`(SELECT ${encodeCells(columnNames(values.length))} FROM (SELECT ${joinSql(named)}))`;
}

/** A row's line followed by its key's. They are encoded apart, since the row may be at D1's limit on columns. */
export function withKey(line: Sql, key: readonly string[]): Sql {
  return key.length === 0 ? line : compose`(${line} || ',' || ${lineOf(key)})`;
}

function encodeCells(columns: readonly string[]): string {
  const cells = columns.map((column) => {
    // As an integer and a power of two, since decimals can miss the last bit either way.
    const exponent = `CAST(max(floor(log2(abs(${column}))) - 53, -1074) AS INTEGER)`;
    const real = `coalesce(CAST(${column} / pow(2, ${exponent}) AS INTEGER), sign(${column})) || 'p' || coalesce(${exponent}, 0)`;
    const type = `substr(typeof(${column}), 1, 1)`;
    return `${type} || iif(${type} = 'i', ${column}, iif(${type} = 'r', ${real}, hex(${column})))`;
  });
  return `concat_ws(',', ${cells.join(", ")})`;
}

/** The values of a line, as D1 would have given them. */
export function readLine(line: string): unknown[] {
  if (line.length > LONGEST_LINE) throw rowTooLarge();
  return line.split(",").map((cell) => {
    const text = cell.slice(1);
    if (cell[0] === "i") return Number(text);
    if (cell[0] === "t") return fromUtf8(fromHex(text));
    if (cell[0] === "b") return Array.from(fromHex(text));
    if (cell[0] === "n") return null;
    const [digits = 0, exponent = 0] = text.split("p").map(Number);
    // This is infinity, and D1's JSON turns it into null.
    return exponent > 1024 ? null : digits * 2 ** exponent;
  });
}

/** The right side of an IN that holds these lines, however many they are. */
export function listOf(lines: readonly string[]): Sql {
  if (lines.length <= 1) return compose`(${joinSql(lines.map(bound))})`;
  const packs = new Packs();
  for (const line of lines) packs.add(`"${line}"`);
  const rows = packs.toParameters().map((pack) => compose`(${bound(pack)})`);
  return compose`(SELECT value FROM (VALUES ${joinSql(rows)}) AS packs, json_each(packs.column1))`;
}
