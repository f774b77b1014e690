// The rows of a `with` relation travel as JSON, which refuses blobs and rounds reals and large
// integers. Such values go as SQL literals instead, and are decoded on arrival.
import { getTableName, noopDecoder, type SQL, sql } from "drizzle-orm";
import { fromHex } from "../../../../core/text/hex.js";
import { escapeName, isAliased, isColumn } from "../entities.js";
import { decoderOf, type Field, type NameOf } from "../fields.js";
import type { Writer } from "../render/part.js";
import { toBuffer } from "../results/buffer.js";

type Decoder = ReturnType<typeof decoderOf>;

export function writeJsonItem(out: Writer, field: Field["field"], nameOf: NameOf): void {
  const isQuoted = !survivesJson(decoderOf(field));
  if (isQuoted) out.text("quote(");
  if (isColumn(field)) {
    // By its name alone, a column that the table lacks would be read from the parent, or as text.
    const name = escapeName(nameOf(field));
    out.text(name, `${escapeName(getTableName(field.table))}.${name}`);
  } else {
    out.visit(isAliased(field) ? field.sql : field);
  }
  if (isQuoted) out.text(")");
}

/** A field whose decoder reads what `writeJsonItem` selects. */
export function readingJsonItem<Given extends Field["field"]>(field: Given): Given | SQL {
  const decoder = decoderOf(field);
  return survivesJson(decoder)
    ? field
    : sql``.mapWith((literal: string) => decode(literal, decoder));
}

function survivesJson(decoder: Decoder): boolean {
  if (isColumn(decoder)) return /^integer$|char|clob|text/i.test(decoder.getSQLType());
  // JSON that an extra makes would arrive parsed, which a decoder of its own does not expect.
  return decoder === noopDecoder || decoder.mapFromDriverValue === Number;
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
