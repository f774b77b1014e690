import {
  type Column,
  getTableName,
  isSQLWrapper,
  type Name,
  type Param,
  type Placeholder,
  type SQL,
  type SQLWrapper,
  type Subquery,
} from "drizzle-orm";
import { quoteName } from "../../../../core/sql/quote.js";
import { endsInComment } from "../../../../core/sql/structure.js";
import type { D1Shaped } from "../../../db/adopt.js";
import { missingOperand } from "../../errors.js";
import { requireSameUnit } from "../column-checks.js";
import {
  escapeName,
  hidden,
  isAlias,
  isAliased,
  isColumn,
  isPlaceholder,
  isSql,
  isTable,
  kindOf,
  textOf,
} from "../entities.js";
import { decoderOf, type NameOf, readsBigInt } from "../fields.js";
import { nameOfSource, originalNameOf, type Source } from "../sources.js";
import { sqlOfSubquery } from "../statements/prebuilt.js";
import { bracketsFor, junctionOf, mayDivide, type Operator, operatorOf } from "./operators.js";
import { type Output, Parameters, type Placeholders } from "./parameters.js";
import { type Context, Part, writeList } from "./part.js";
import type { Reference, Spelling } from "./references.js";
import { needsExpression } from "./references.js";
import { toStored } from "./values.js";

/** What rendering needs of a dialect. */
export interface Syntax {
  /** The `casing` option, which `nameOf` follows. */
  readonly casingName: string | undefined;
  readonly nameOf: NameOf;
  readonly client: D1Shaped;
  /** A wrapper's SQL. A select is built by this dialect, whichever one its builder has. */
  unwrap(wrapper: SQLWrapper): SQL;
}

/** As in `excluded.${column}`, `… as ${column}` and `using (${column})`. */
const NEEDS_NAME_ALONE = /(\.|\bas\s+|\busing\s*\(\s*)$/i;
/** An operator, but not the end of a comment, or a star that stands for all columns. */
const NEEDS_OPERAND =
  /([+%|=<>]|(?<!-)-|(?<!\*)\/|(?<!([.,(]|select|distinct|returning)\s*)\*)\s*$/i;

/** Walks a tree of SQL once, appending to one text and one list of parameters. */
export class Renderer implements Output {
  context: Context;
  written = "";
  readonly parameters: Parameters;
  /** In the order of the text. */
  readonly spellings: Spelling[] = [];
  readonly references: Reference[] = [];
  /** The two ends of each piece of SQL that a template holds. They are among the spellings. */
  readonly fragments: [open: Spelling, close: Spelling][] = [];
  readonly sources = new Map<number, Source>();
  /** Whether some reference may have to be rewritten once the whole text is known. */
  needsResolving = false;
  // Reading the end of `written` would make the engine copy all of it.
  #lastRaw = "";
  #lastRawEnd = -1;
  #lastCommentAt = -1;

  constructor(
    private readonly syntax: Syntax,
    placeholders: Placeholders | undefined,
    readonly needsFreshAlias: boolean,
  ) {
    this.context = { client: syntax.client };
    this.parameters = new Parameters(this, placeholders);
  }

  get length(): number {
    return this.written.length;
  }

  text(sql: string, exact?: string): void {
    const start = this.written.length;
    this.written += sql;
    if (exact !== undefined) this.spellings.push({ start, end: this.written.length, exact });
  }

  declare(source: Source): void {
    this.sources.set(this.written.length, source);
    if (!isTable(source)) this.needsResolving = true;
  }

  store(column: Column, value: unknown): void {
    if (isPlaceholder(value)) this.parameters.leaveOpen(value, column);
    else if (kindOf(value)) this.#storeExpression(column, value);
    else this.parameters.bind(toStored(column, value));
  }

  value(chunk: unknown, isBare = false): void {
    if (kindOf(chunk) === "Subquery") this.#group([sqlOfSubquery(chunk as Subquery)]);
    else this.visit(chunk, isBare);
  }

  given(value: unknown): unknown {
    return this.parameters.given(value);
  }

  within(context: Context, write: () => void): void {
    const outer = this.context;
    this.context = { ...outer, ...context };
    write();
    this.context = outer;
  }

  visit(chunk: unknown, isBare = false): void {
    const kind = kindOf(chunk);
    if (kind === "StringChunk") this.#raw(textOf(chunk) as string);
    else if (chunk instanceof Part) chunk.write(this);
    else if (kind === undefined) this.#plain(chunk);
    else if (isSql(chunk)) this.#sql(chunk, isBare);
    else if (kind === "Param") this.parameters.param(chunk as Param);
    else if (kind === "Placeholder") this.parameters.value(chunk as Placeholder);
    else if (kind === "Name") this.#name((chunk as Name).value);
    else if (kind === "SQLiteTable" || kind === "SQLiteView") this.#table(chunk as Source);
    else if (kind === "Subquery" || kind === "WithSubquery") this.#subquery(chunk as Subquery);
    else if (isColumn(chunk)) this.#column(chunk, isBare);
    else if (isAliased(chunk)) this.#aliased(chunk);
    else this.#plain(chunk);
  }

  follows(ending: RegExp): boolean {
    return this.#lastRawEnd === this.written.length && ending.test(this.#lastRaw.slice(-20));
  }

  #storeExpression(column: Column, expression: unknown): void {
    requireSameUnit(column, expression);
    const isText = column.columnType === "SQLiteText";
    const keepsIntegers = readsBigInt(column) || (isText && !mayDivide(expression));
    this.within({ storedIn: column, keepsIntegers }, () => this.value(expression));
  }

  #fragment(sql: SQL): void {
    const open = this.#mark();
    this.visit(sql);
    // A comment at its end would swallow the rest of the template.
    const mayEndInComment = this.#lastCommentAt >= open.start;
    if (mayEndInComment && endsInComment(this.written)) this.#raw("\n");
    this.fragments.push([open, this.#mark()]);
  }

  #mark(): Spelling {
    const mark = { start: this.written.length, end: this.written.length };
    this.spellings.push(mark);
    return mark;
  }

  #raw(text: string): void {
    if (text === "") return;
    if (text.includes("--")) this.#lastCommentAt = this.written.length;
    this.written += text;
    this.#lastRaw = text;
    this.#lastRawEnd = this.written.length;
  }

  #plain(chunk: unknown): void {
    // Drizzle leaves it out, which turns `n - ${undefined} + 1` into `n - + 1`.
    if (chunk === undefined && this.follows(NEEDS_OPERAND)) throw missingOperand();
    if (chunk === undefined) return;
    if (Array.isArray(chunk)) this.#group(chunk);
    else if (!isSQLWrapper(chunk)) this.parameters.bind(chunk);
    else if (chunk.shouldOmitSQLParens?.()) this.#fragment(this.syntax.unwrap(chunk));
    else this.#group([this.syntax.unwrap(chunk)]);
  }

  #group(items: readonly unknown[]): void {
    this.written += "(";
    writeList(this, items, (item) => this.visit(item));
    this.written += ")";
  }

  #sql(sql: SQL, isBare: boolean): void {
    if (hidden(sql, "shouldInlineParams") && !this.context.isInline) {
      this.within({ isInline: true }, () => this.#sql(sql, isBare));
      return;
    }
    const operator = operatorOf(sql);
    const junction = operator ? undefined : junctionOf(sql);
    if (operator) {
      this.#operation(sql.queryChunks, operator, isBare);
    } else if (junction) {
      this.written += "(";
      for (const item of junction.items) this.#operand(item, junction.needs, false, false);
      this.written += ")";
    } else {
      for (const chunk of sql.queryChunks) {
        if (isSql(chunk)) this.#fragment(chunk);
        else this.visit(chunk, isBare);
      }
    }
  }

  #operation(chunks: unknown[], { needs, converts }: Operator, isBare: boolean): void {
    const left = chunks[1];
    for (let at = 0; at < chunks.length; at++) {
      const chunk = chunks[at];
      if (converts && at > 1) requireSameUnit(left, chunk);
      if (at % 2 === 0) this.#raw(textOf(chunk) as string);
      else if (at > 1 && converts && this.#compared(chunk, left)) continue;
      else this.#operand(chunk, needs[at >> 1] as number, at === 1 && !textOf(chunks[0]), isBare);
    }
  }

  /** Writes a value that Drizzle did not convert for the column that it is compared with. */
  #compared(chunk: unknown, left: unknown): boolean {
    const isOpen = (item: unknown) => isPlaceholder(item) || item instanceof Date;
    if (Array.isArray(chunk) ? !chunk.some(isOpen) : !isOpen(chunk)) return false;
    // An expression such as max(column) has the column's type. Only a Date needs that to be bound.
    const typed = isSql(left) || isAliased(left) ? decoderOf(left) : left;
    if (!isColumn(typed) || (typed !== left && typed.dataType !== "date")) return false;
    if (Array.isArray(chunk))
      this.parameters.list(chunk, (item) => (isOpen(item) ? typed : undefined));
    else this.parameters.value(chunk, typed);
    return true;
  }

  #operand(chunk: unknown, needs: number, isLeft: boolean, isBare: boolean): void {
    const [before, after] = bracketsFor(chunk, needs, isLeft);
    this.written += before;
    this.value(chunk, isBare && !isSql(chunk));
    this.written += after;
  }

  #name(name: string): void {
    // SQLite reads an unknown name in double quotes as text, and one in backticks as an error.
    this.text(escapeName(name), this.context.statement && quoteName(name));
  }

  #table(source: Source): void {
    const name = nameOfSource(source) as string;
    this.sources.set(this.written.length, source);
    if (this.context.statement && name !== originalNameOf(source)) {
      this.#refer(source, escapeName(name), false);
      this.needsResolving = true;
    } else {
      this.written += escapeName(name);
    }
  }

  #subquery(subquery: Subquery): void {
    const { alias, isWith } = subquery._;
    this.declare(subquery);
    if (!isWith) {
      this.value(subquery);
      this.written += " ";
    }
    this.written += escapeName(alias);
  }

  #column(column: Column, isBare: boolean): void {
    if (this.follows(NEEDS_NAME_ALONE) && (isBare || this.follows(/\.$/))) {
      this.written += escapeName(this.syntax.nameOf(column));
      return;
    }
    const tableAlias = this.context.tableAliases?.find((each) => each.covers(column));
    const table = tableAlias?.name ?? getTableName(column.table);
    const text = `${escapeName(table)}.${escapeName(this.syntax.nameOf(column))}`;
    if (isBare || tableAlias || isAlias(column.table)) this.#refer(column, text, isBare);
    else this.written += text;
    if (isBare) this.needsResolving = true;
  }

  #aliased(aliased: SQL.Aliased & { isSelectionField: boolean }): void {
    if (needsExpression(aliased, this.context, this.syntax.nameOf)) {
      this.#group([aliased.sql]);
    } else if (this.context.statement) {
      this.#refer(aliased, escapeName(aliased.fieldAlias), true);
      this.needsResolving = true;
    } else {
      this.written += escapeName(aliased.fieldAlias);
    }
  }

  #refer(to: Reference["to"], text: string, isBare: boolean): void {
    const start = this.written.length;
    this.written += text;
    const reference = {
      start,
      end: this.written.length,
      to,
      isBare,
      tableAliases: this.context.tableAliases,
    };
    this.spellings.push(reference);
    this.references.push(reference);
  }
}
