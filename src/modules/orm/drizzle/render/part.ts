import { type Column, Param, SQL, type SQLChunk, StringChunk } from "drizzle-orm";
import type { D1Shaped } from "../../../db/adopt.js";
import { kindOf } from "../entities.js";
import type { Field } from "../fields.js";
import type { Source } from "../sources.js";

/** An alias to write in place of the table that some columns were declared with. */
export interface TableAlias {
  readonly name: string;
  covers(column: Column): boolean;
}

/** The statement that encloses a piece of SQL. */
export interface Enclosing {
  readonly fields: readonly Field[];
  readonly sources: readonly Source[];
  readonly outer: Enclosing | undefined;
}

/** What the place of a piece of SQL means for its rendering. */
export interface Context {
  readonly statement?: Enclosing;
  readonly isInSelection?: boolean;
  /** The innermost first, each with the stretch of text that it applies to. */
  readonly tableAliases?: readonly (TableAlias & {
    readonly span: { start: number; end: number };
  })[];
  /** Values are written into the text. */
  readonly isInline?: boolean;
  /** It is a limit or an offset. */
  readonly isRowCount?: boolean;
  /** The column in which its result is stored. */
  readonly storedIn?: Column;
  /** Whole numbers must stay integers, since a real would be rounded, or spelled "12.0". */
  readonly keepsIntegers?: boolean;
  /** Where the whole statement runs. */
  readonly client?: D1Shaped;
}

/** Where a part writes its SQL. */
export interface Writer {
  readonly context: Context;
  /** How much has been written. */
  readonly length: number;
  /** Set for a second rendering, when a subquery's table hid the relational query's alias. */
  readonly needsFreshAlias: boolean;
  /** `toSQL()` shows `sql`. If `exact` is given, that is what the database runs. */
  text(sql: string, exact?: string): void;
  /** With `isBare`, Drizzle would write the chunk's own columns without their table. */
  visit(chunk: unknown, isBare?: boolean): void;
  /** Notes that this source is written next. */
  declare(source: Source): void;
  /** Writes a value that goes into a column. */
  store(column: Column, value: unknown): void;
  /** The value in a placeholder's place, once that is known. Anything else comes back as it is. */
  given(value: unknown): unknown;
  within(context: Context, write: () => void): void;
}

/**
 * SQL that is written each time it is rendered. Drizzle sees an ordinary `SQLWrapper`: it leaves
 * the inside alone, and can still render it, as drizzle-kit does with a view.
 */
export class Part {
  constructor(readonly write: (out: Writer) => void) {}

  getSQL(): SQL {
    const chunks: unknown[] = [];
    this.write({
      context: {},
      length: 0,
      needsFreshAlias: false,
      text: (sql) => chunks.push(new StringChunk(sql)),
      visit: (chunk) => chunks.push(chunk),
      declare: () => {},
      store: (column, value) => chunks.push(kindOf(value) ? value : new Param(value, column)),
      given: (value) => value,
      within: (_, write) => write(),
    });
    return new SQL(chunks as SQLChunk[]);
  }

  shouldOmitSQLParens(): boolean {
    return true;
  }
}

export function sqlOf(write: Part["write"]): SQL {
  return new SQL([new Part(write)]);
}

/** Writes SQL in which these aliases apply. */
export function withAliases(out: Writer, given: readonly TableAlias[], write: () => void): void {
  const span = { start: out.length, end: out.length };
  const own = given.map(({ name, covers }) => ({ name, covers, span }));
  out.within({ tableAliases: [...own, ...(out.context.tableAliases ?? [])] }, write);
  span.end = out.length;
}

/** Writes items with commas between them. */
export function writeList<T>(out: Writer, items: readonly T[], write: (item: T) => void): void {
  for (let at = 0; at < items.length; at++) {
    if (at > 0) out.text(", ");
    write(items[at] as T);
  }
}
