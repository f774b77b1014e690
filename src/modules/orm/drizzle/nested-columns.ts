import { type BuildRelationalQueryResult, Column, is, SQL, StringChunk, sql } from "drizzle-orm";
import { fromHex } from "../../../core/text/hex.js";
import { toBuffer } from "./buffer.js";

/**
 * Drizzle carries the rows of a `with` relation as JSON, which refuses blobs and rounds reals and
 * large integers. This sends such columns as SQL literals instead, and decodes them on arrival.
 */
export function keepNestedColumnsExact({
  sql: query,
  selection,
}: BuildRelationalQueryResult): void {
  let items: unknown[] | undefined;
  for (const [at, entry] of selection.entries()) {
    const column = entry.field;
    if (!is(column, Column) || survivesJson(column)) continue;
    items ??= findJsonItems(query as SQL);
    if (!items) return;
    // Every other chunk is a comma.
    items[at * 2] = sql`quote(${items[at * 2]})`;
    entry.field = sql``.mapWith((literal: string) => decode(literal, column));
  }
}

function survivesJson(column: Column): boolean {
  return /^integer$|char|clob|text/i.test(column.getSQLType());
}

/** The arguments of the outermost `json_array(…)`, which come in the order of the selection. */
function findJsonItems({ queryChunks }: SQL): unknown[] | undefined {
  const [first, second] = queryChunks;
  if (is(first, StringChunk) && first.value[0] === "json_array(" && is(second, SQL)) {
    return second.queryChunks;
  }
  for (const chunk of queryChunks) {
    const found = is(chunk, SQL) ? findJsonItems(chunk) : undefined;
    if (found) return found;
  }
  return undefined;
}

function decode(literal: string, column: Column): unknown {
  if (literal === "NULL") return null;
  if (literal.startsWith("X'"))
    return column.mapFromDriverValue(toBuffer(fromHex(literal.slice(2, -1))));
  if (literal.startsWith("'"))
    return column.mapFromDriverValue(literal.slice(1, -1).replaceAll("''", "'"));
  return column.mapFromDriverValue(column.dataType === "bigint" ? literal : Number(literal));
}
