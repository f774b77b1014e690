// The rows of a `with` relation travel as JSON, which refuses blobs and rounds reals and large
// integers. Such values go as SQL literals instead, and are decoded on arrival.
import { getTableName, noopDecoder } from "drizzle-orm";
import { fromHex } from "../../../../core/text/hex.js";
import { escapeName, isAliased, isColumn } from "../entities.js";
import { decoderOf, type Field, type NameOf, readsBigInt } from "../fields.js";
import type { Writer } from "../render/part.js";
import { toBuffer } from "../results/buffer.js";
import type { Decode } from "../results/decoders.js";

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

/** Reads what `writeJsonItem` selects, given how the field's stored values are read. */
export function decodingJsonItem(field: Field["field"], decode: Decode): Decode {
  if (survivesJson(decoderOf(field))) return decode;
  const toNumber = readsBigInt(field) ? String : Number;
  return (literal) =>
    literal === "NULL" ? null : decode(fromLiteral(literal as string, toNumber));
}

function survivesJson(decoder: Decoder): boolean {
  if (isColumn(decoder)) return /^integer$|char|clob|text/i.test(decoder.getSQLType());
  // JSON that an extra makes would arrive parsed, which a decoder of its own does not expect.
  return decoder === noopDecoder || decoder.mapFromDriverValue === Number;
}

function fromLiteral(literal: string, toNumber: (digits: string) => unknown): unknown {
  if (literal.startsWith("X'")) return toBuffer(fromHex(literal.slice(2, -1)));
  return literal.startsWith("'") ? literal.slice(1, -1).replaceAll("''", "'") : toNumber(literal);
}
