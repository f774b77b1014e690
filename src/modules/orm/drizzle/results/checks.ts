// A decoder refuses a value only after the statement has run. So a statement that writes, or that
// shares a batch with a write, makes the same checks in SQL, where a refusal undoes the write.
import { quoteText } from "../../../../core/sql/quote.js";
import { defineAbort } from "../../../db/abort.js";
import { roundedInteger, unreadableValue } from "../../errors.js";
import { hidden, isColumn } from "../entities.js";
import { decoderOf, type Field, readsBigInt } from "../fields.js";
import { isReal, labelOfField } from "./decoders.js";

const ROUNDED = defineAbort("rounded");
const UNREADABLE = defineAbort("unreadable");

/**
 * SQL that gives `value`, the name of a field's cell, or aborts if the field cannot read it.
 * In SQLite's order, numbers are the only values before the empty text.
 */
export function checked({ field, path }: Field, value: string): string {
  const label = () => quoteText(labelOfField(field, path.join(".")));
  const unreadable = unreadableIf(field, value);
  let cases = "";
  if (mayRound(field)) {
    const isLarge = `abs(${value} + 0.0) between ${2n ** 53n} and ${2n ** 63n}`;
    cases += ` when ${isLarge} and ${value} < '' then ${ROUNDED.raise(label())}`;
  }
  if (unreadable) cases += ` when ${unreadable} then ${UNREADABLE.raise(label())}`;
  return cases ? `case${cases} else ${value} end` : value;
}

/** The refusal that a failed check stands for. Any other error comes back as it is. */
export function toRefusal(error: unknown): unknown {
  if (ROUNDED.caused(error)) return roundedInteger(ROUNDED.detailOf(error) as string);
  return UNREADABLE.caused(error) ? unreadableValue(UNREADABLE.detailOf(error) as string) : error;
}

function mayRound(field: Field["field"]): boolean {
  if (readsBigInt(field) || isReal(field)) return false;
  return !isColumn(field) || !/^(text|blob)/.test(field.getSQLType());
}

function unreadableIf(field: Field["field"], value: string): string | undefined {
  const decoder = decoderOf(field);
  if (!isColumn(decoder)) return undefined;
  if (decoder.columnType === "SQLiteNumericNumber") return `${value} >= ''`;
  switch (decoder.dataType) {
    case "boolean":
      return `${value} not in (0, 1)`;
    case "date": {
      const most = hidden(decoder, "mode") === "timestamp" ? "8.64e12" : "8.64e15";
      return `${value} not between -${most} and ${most} and julianday(${value}) isnull`;
    }
    case "json":
      return `${value} notnull and not json_valid(cast(${value} as text))`;
    case "bigint":
      // Arithmetic can make a whole number a real.
      return `${value} = '' or ${value} <> cast(${value} as integer) and cast(${value} as text) glob '*[^-0-9]*'`;
    default:
      return undefined;
  }
}
