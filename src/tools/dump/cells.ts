// How a value gets from a query's result, which is JSON, into an exact SQL literal.
import { quoteText } from "../../core/sql/quote.js";
import { D1_LIMITS } from "../../modules/db/limits.js";

/** Hex doubles a value, and D1 limits the result too. Above this, a blob travels as it is. */
const LARGEST_QUOTED_BLOB = 900_000;

/**
 * A finished SQL literal, or text marked by a leading `t`, or the bytes of a large blob, or the
 * length of a blob that was left out.
 */
export type Cell = string | number[] | number;

/** Leaves out a blob that is too large to have come from D1, unless it is needed to find the next row. */
export function readableCell(column: string, isKey: boolean): string {
  const isHuge = `typeof(${column}) = 'blob' AND length(${column}) > ${D1_LIMITS.valueBytes}`;
  return isKey ? anyCell(column) : `iif(${isHuge}, length(${column}), ${anyCell(column)})`;
}

// As a literal, since a JavaScript number would round a large integer and forget that 1.0 is real.
function anyCell(column: string): string {
  const blob = `iif(length(${column}) > ${LARGEST_QUOTED_BLOB}, ${column}, quote(${column}))`;
  return `CASE typeof(${column}) WHEN 'text' THEN 't' || ${column} WHEN 'blob' THEN ${blob} ELSE quote(${column}) END`;
}

export function bytesCell(column: string): string {
  return `iif(typeof(${column}) = 'text', CAST(${column} AS BLOB), NULL)`;
}

export function isLeftOut(cell: Cell): cell is number {
  return typeof cell === "number";
}

export function mayBeInvalidUtf8(cell: Cell): boolean {
  return typeof cell === "string" && cell.includes("\uFFFD");
}

export function textFromBytes(bytes: Buffer): string {
  return `CAST(X'${bytes.toString("hex")}' AS TEXT)`;
}

export function toLiteral(cell: Cell): string {
  if (typeof cell !== "string") return `X'${Buffer.from(cell as number[]).toString("hex")}'`;
  if (!cell.startsWith("t")) return cell;
  const text = cell.slice(1);
  if (text.includes("\0")) return textFromBytes(Buffer.from(text));

  // Line breaks are spelled out, so that a checkout or an editor that converts them changes no data.
  let literal = text;
  const restore: [mark: string, code: number][] = [];
  for (const [char, letter] of [
    ["\n", "n"],
    ["\r", "r"],
  ] as const) {
    if (!text.includes(char)) continue;
    let mark = `\\${letter}`;
    for (let n = 1; literal.includes(mark); n *= 7) mark = `\\${n}${letter}`;
    literal = literal.replaceAll(char, mark);
    restore.unshift([mark, char.charCodeAt(0)]);
  }
  return restore.reduce(
    (inner, [mark, code]) => `replace(${inner}, '${mark}', char(${code}))`,
    quoteText(literal),
  );
}
