import { type Column, isSQLWrapper, Param, type Placeholder, SQL } from "drizzle-orm";
import { quoteText } from "../../../../core/sql/quote.js";
import { invalidValue } from "../../errors.js";
import { hidden, isColumn, isPlaceholder, isSql, isSubquery, kindOf } from "../entities.js";
import { fitsInt64, isCount } from "../numbers.js";
import { type Writer, writeList } from "./part.js";
import { comparedWith, toCompared } from "./values.js";

export type Placeholders = Record<string, unknown>;
type Encoder = Param["encoder"];

/** A parameter that waits for a placeholder's value. */
export interface Slot {
  readonly at: number;
  readonly name: string;
  readonly encoder: Encoder | undefined;
  /** Whether it is a limit or an offset. */
  readonly isRowCount?: boolean;
}

export interface Output extends Writer {
  /** Writes an expression's value. A subquery leaves out its name. */
  value(chunk: unknown): void;
  /** Whether the last thing written was a template's text that ends so. */
  follows(ending: RegExp): boolean;
}

/** Writes a statement's values. Given the placeholders' values, it writes those in their place. */
export class Parameters {
  readonly values: unknown[] = [];
  readonly slots: Slot[] = [];

  constructor(
    private readonly out: Output,
    private readonly placeholders: Placeholders | undefined,
  ) {}

  given(value: unknown): unknown {
    if (!this.placeholders || !isPlaceholder(value)) return value;
    return valueFor(value.name, this.placeholders);
  }

  param(param: Param): void {
    const { value, encoder } = param;
    if (isPlaceholder(value) && !this.placeholders) this.leaveOpen(value, encoder);
    else if (isSubquery(value)) this.out.value(value);
    else this.bind(encode(this.given(value), encoder));
  }

  /** A placeholder or a value, to be converted for a column if there is one. */
  value(chunk: unknown, column?: Column): void {
    const value = this.given(chunk);
    const encoder = column && comparedWith(column);
    if (isPlaceholder(value)) {
      const { isRowCount } = this.out.context;
      this.slots.push({ at: this.values.length, name: value.name, encoder, isRowCount });
      this.#push(value);
    } else if (Array.isArray(value) && this.out.follows(/\bin\s*$/i)) {
      this.list(value, () => column);
    } else if (kindOf(value)) {
      this.out.visit(value);
    } else {
      this.bind(encode(value, encoder));
    }
  }

  list(items: readonly unknown[], columnOf: (item: unknown) => Column | undefined): void {
    this.out.text("(");
    writeList(this.out, items, (item) => this.value(item, columnOf(item)));
    this.out.text(")");
  }

  leaveOpen(placeholder: Placeholder, encoder: Encoder): void {
    this.slots.push({ at: this.values.length, name: placeholder.name, encoder });
    this.#push(new Param(placeholder, encoder));
  }

  /** A value that is ready for the database. */
  bind(value: unknown): void {
    const { storedIn } = this.out.context;
    // D1 would bind it as NULL, and so make the whole expression NULL.
    if (storedIn && Number.isNaN(value)) throw invalidValue(storedIn, "NaN");
    if (isSql(value)) this.out.visit(value);
    // D1 would bind infinity as NULL, with which every comparison is false.
    else if (value === Infinity || value === -Infinity)
      this.out.text(value > 0 ? "9e999" : "(-9e999)");
    else if (this.out.context.isInline) this.out.text(toLiteral(value));
    else if (this.#needsInteger(value)) this.#pushInteger(value);
    else this.#push(value);
  }

  #needsInteger(value: unknown): boolean {
    if (typeof value === "bigint") return fitsInt64(value);
    return this.out.context.keepsIntegers === true && Number.isSafeInteger(value);
  }

  /** D1 binds no bigint, and binds a number as a real, which makes any sum with it a real too. */
  #pushInteger(value: unknown): void {
    this.out.text("cast(");
    this.#push(String(value));
    this.out.text(" as integer)");
  }

  #push(value: unknown): void {
    this.out.text("?");
    this.values.push(value);
  }
}

/** The parameters with each slot filled, unless a value calls for other SQL, as a list does. */
export function fillSlots(
  values: readonly unknown[],
  slots: readonly Slot[],
  placeholders: Placeholders,
): unknown[] | undefined {
  const filled = [...values];
  for (const { at, name, encoder, isRowCount } of slots) {
    const value = valueFor(name, placeholders);
    const isOrdinary =
      typeof value === "number"
        ? Number.isFinite(value)
        : value != null && value !== "" && !Array.isArray(value) && !isSQLWrapper(value);
    if (!isOrdinary || (isRowCount && !isCount(value))) return undefined;
    filled[at] = encode(value, encoder);
    if (changesSql(filled[at])) return undefined;
  }
  return filled;
}

/** Whether an encoded value takes more than a `?` to write. */
export function changesSql(value: unknown): boolean {
  return value === Infinity || value === -Infinity || typeof value === "bigint" || isSql(value);
}

function valueFor(name: string, placeholders: Placeholders): unknown {
  if (name in placeholders) return placeholders[name];
  throw new Error(`No value for placeholder "${name}" was provided`);
}

export function encode(value: unknown, encoder: Encoder | undefined): unknown {
  if (isColumn(encoder)) return toCompared(encoder, value);
  return value === null || !encoder ? value : encoder.mapToDriverValue(value);
}

function toLiteral(value: unknown): string {
  type Inline = (value: unknown, config: { escapeString: typeof quoteText }) => string;
  return hidden<Inline>(SQL.prototype, "mapInlineParam")(value, { escapeString: quoteText });
}
