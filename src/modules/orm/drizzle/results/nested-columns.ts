import {
  type BuildRelationalQueryResult,
  type Column,
  getTableName,
  noopDecoder,
  type SQL,
  sql,
} from "drizzle-orm";
import { fromHex } from "../../../../core/text/hex.js";
import { escapeName, isColumn, isSql, textOf } from "../entities.js";
import { decoderOf, type Field, type NameOf } from "../fields.js";
import { Part } from "../render/part.js";
import type { SelectPart } from "../statements/select.js";
import { toBuffer } from "./buffer.js";

type Decoder = ReturnType<typeof decoderOf>;

/**
 * Drizzle carries the rows of a `with` relation as JSON, which refuses blobs and rounds reals and
 * large integers. This sends such columns as SQL literals instead, and decodes them on arrival.
 */
export function keepNestedColumnsExact(built: BuildRelationalQueryResult, nameOf: NameOf): void {
  const [select] = (built.sql as SQL).queryChunks as [SelectPart];
  const data = select.fields[0]?.field as SQL.Aliased;
  const items = findJsonItems(data.sql) as unknown[];
  for (const [index, entry] of built.selection.entries()) {
    const field = entry.field as Field["field"];
    // Every other chunk is a comma.
    const at = index * 2;
    if (isColumn(field)) items[at] = ownColumn(field, nameOf);
    const decoder = decoderOf(field);
    if (entry.isJson || survivesJson(decoder)) continue;
    items[at] = sql`quote(${items[at]})`;
    entry.field = sql``.mapWith((literal: string) => decode(literal, decoder));
  }
}

/** By its name alone, a column that the table lacks would be read from the parent, or as text. */
function ownColumn(column: Column, nameOf: NameOf): Part {
  const name = escapeName(nameOf(column));
  return new Part((out) => out.text(name, `${escapeName(getTableName(column.table))}.${name}`));
}

function survivesJson(decoder: Decoder): boolean {
  if (isColumn(decoder)) return /^integer$|char|clob|text/i.test(decoder.getSQLType());
  // JSON that an extra makes would arrive parsed, which a decoder of its own does not expect.
  return decoder === noopDecoder || decoder.mapFromDriverValue === Number;
}

/** The arguments of the outermost `json_array(…)`, which come in the order of the selection. */
function findJsonItems({ queryChunks }: SQL): unknown[] | undefined {
  const [first, second] = queryChunks;
  if (textOf(first) === "json_array(" && isSql(second)) return second.queryChunks;
  for (const chunk of queryChunks) {
    const found = isSql(chunk) ? findJsonItems(chunk) : undefined;
    if (found) return found;
  }
  return undefined;
}

function decode(literal: string, decoder: Decoder): unknown {
  if (literal === "NULL") return null;
  if (literal.startsWith("X'"))
    return decoder.mapFromDriverValue(toBuffer(fromHex(literal.slice(2, -1))));
  if (literal.startsWith("'"))
    return decoder.mapFromDriverValue(literal.slice(1, -1).replaceAll("''", "'"));
  const isBig = isColumn(decoder) && decoder.dataType === "bigint";
  return decoder.mapFromDriverValue(isBig ? literal : Number(literal));
}
