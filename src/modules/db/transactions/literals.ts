import type { Sql } from "../../../core/sql/fragments.js";
import { quoteText } from "../../../core/sql/quote.js";
import { applyEdits } from "../../../core/sql/structure.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import { toHex } from "../../../core/text/hex.js";
import { binaryParts } from "../packing/json-values.js";

/** The same SQL with its values written out, for a trigger, which cannot have parameters. */
export function withLiterals({ sql, params }: Sql): string {
  const edits = tokenize(sql)
    .filter(({ kind }) => kind === "parameter")
    .map(({ start, end }, at) => ({ start, end, text: literal(params[at]) }));
  return applyEdits(sql, edits);
}

function literal(value: unknown): string {
  if (typeof value === "string")
    return `(${value.split("\0").map(quoteText).join(" || char(0) || ")})`;
  if (value instanceof Uint8Array) return `x'${toHex(value)}'`;
  if (typeof value !== "number") return "NULL";
  const [digits, exponent] = binaryParts(value);
  return `(${digits} * pow(2, ${exponent}))`;
}
