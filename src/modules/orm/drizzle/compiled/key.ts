import {
  type Column,
  getTableName,
  type Name,
  noopDecoder,
  type Param,
  SQL,
  type SQLChunk,
  type Table,
} from "drizzle-orm";
import { D1_LIMITS } from "../../../db/limits.js";
import {
  COLUMNS,
  hidden,
  isAlias,
  isColumn,
  isSql,
  isTable,
  kindOf,
  ORIGINAL_NAME,
  stored,
  textOf,
} from "../entities.js";
import type { Field } from "../fields.js";
import { isCount } from "../numbers.js";
import { changesSql, encode } from "../render/parameters.js";
import { subqueryOfField } from "../sources.js";

const LONGEST_KEY = 4000;
/** What Drizzle's own aggregates decode with. An app's function may be a new one for each query. */
const PLAIN_DECODERS: unknown[] = [Number, String, Boolean, BigInt];

/** Takes a value's place while a query is compiled, and so shows where that value is bound. */
export class ValueIndex {
  constructor(readonly at: number) {}
}

/**
 * Takes a query apart into its values and a key for all the rest. Each method gives a copy of its
 * part that has an index for each value and holds nothing but what went into the key. That copy is
 * compiled, so the result fits every query with the same key.
 */
export class KeyBuilder {
  text = "";
  /** False once a part was met that the key cannot describe. The copies are then of no use. */
  isComplete = true;
  readonly #values: Pick<Param, "value">[] = [];
  /** The SQL of named fields, which the renderer tells apart by identity. */
  readonly #named: [given: SQL, copy: SQL][] = [];

  note(mark: string): void {
    this.text += mark;
    if (this.text.length > LONGEST_KEY) this.isComplete = false;
  }

  name(text: string): string {
    this.note(delimited(text));
    return text;
  }

  giveUp(): never {
    this.isComplete = false;
    return undefined as never;
  }

  list<Item, Copy>(items: readonly Item[] | undefined, copy: (item: Item) => Copy): Copy[] {
    const copies: Copy[] = [];
    this.note("[");
    for (let at = 0; items && at < items.length && this.isComplete; at++) {
      copies.push(copy(items[at] as Item));
    }
    this.note("]");
    return copies;
  }

  table(source: unknown): Table {
    if (!isTable(source)) return this.giveUp();
    this.note(keyOfTable(source));
    return source;
  }

  /** A condition, or a term to sort or group by. A bare value there may be left out if it is falsy. */
  clause(given: unknown): SQL {
    return given === undefined || kindOf(given) ? (this.#chunk(given) as SQL) : this.giveUp();
  }

  /** Something selected, with how its value is read. */
  field<Given extends Field["field"]>(field: Given): Given {
    const copy = this.clause(field);
    return (isSql(field) && this.isComplete ? this.#decoded(copy, field) : copy) as Given;
  }

  limit(count: unknown): number | undefined {
    if (count === undefined) return this.#chunk(count) as undefined;
    return isCount(count) ? (this.#chunk(count) as number) : this.giveUp();
  }

  offset(count: unknown): number | undefined {
    if (count !== 0) return this.limit(count);
    this.note("zero");
    return 0;
  }

  /** The values as the database takes them, unless one of them must be written into the SQL. */
  encodedValues(): unknown[] | undefined {
    const values = this.#values.map((each) => encode(each.value, (each as Param).encoder));
    return values.some(changesSql) ? undefined : values;
  }

  readonly #chunk = (chunk: unknown): unknown => {
    if (chunk === undefined) return this.note("_");
    if (typeof chunk === "function") return this.giveUp();
    if (typeof chunk !== "object" || chunk === null) return this.#value({ value: chunk });
    if (Array.isArray(chunk)) return this.list(chunk, this.#chunk);
    switch (kindOf(chunk)) {
      case "StringChunk":
        this.note(`'${delimited(textOf(chunk) as string)}`);
        return chunk;
      case "SQL":
        return this.#sql(chunk as SQL);
      case "Param":
        return kindOf((chunk as Param).value) ? this.giveUp() : this.#value(chunk as Param);
      case "SQL.Aliased":
        return this.#aliased(chunk as SQL.Aliased);
      case "Name":
        this.note(`"${delimited((chunk as Name).value)}`);
        return chunk;
      default:
        return isColumn(chunk) ? this.#column(chunk) : this.table(chunk);
    }
  };

  #value(value: Pick<Param, "value">): ValueIndex {
    if (this.#values.length === D1_LIMITS.parameters) return this.giveUp();
    this.note("?");
    return new ValueIndex(this.#values.push(value) - 1);
  }

  #column(column: Column): Column {
    this.note(keyOfColumn(column));
    return column;
  }

  #sql(sql: SQL): SQL {
    if (kindOf(sql) !== "SQL" || hidden(sql, "shouldInlineParams")) return this.giveUp();
    this.note("s");
    // The constructor would search the chunks for tables, which is slow.
    const copy: { queryChunks: SQLChunk[] } = new SQL([]);
    copy.queryChunks = this.list(sql.queryChunks, this.#chunk) as SQLChunk[];
    return copy as SQL;
  }

  #decoded(copy: SQL, given: SQL): SQL {
    const decoder = hidden<typeof noopDecoder>(given, "decoder");
    if (decoder === noopDecoder) return copy;
    this.note(">");
    if (isColumn(decoder)) return copy.mapWith(this.#column(decoder));
    if (!PLAIN_DECODERS.includes(decoder.mapFromDriverValue)) return this.giveUp();
    this.note(idOf(decoder.mapFromDriverValue));
    return copy.mapWith(decoder.mapFromDriverValue);
  }

  #aliased(aliased: SQL.Aliased): SQL.Aliased {
    const { sql, fieldAlias } = aliased;
    if (subqueryOfField.has(sql)) return this.giveUp();
    const isSelectionField = hidden<boolean>(aliased, "isSelectionField");
    const seen = this.#named.findIndex(([given]) => given === sql);
    this.note(`a${seen}${isSelectionField}${delimited(fieldAlias)}`);
    const copy = this.#named[seen]?.[1] ?? this.field(sql);
    if (seen < 0) this.#named.push([sql, copy]);
    return Object.assign(new SQL.Aliased(copy, fieldAlias), { isSelectionField });
  }
}

// Short texts that are equal only for tables, or columns, which give the same SQL and the same values.

const ids = new WeakMap<object, string>();
let count = 0;

export function idOf(object: object): string {
  let id = ids.get(object);
  if (id === undefined) {
    id = `#${count++};`;
    ids.set(object, id);
  }
  return id;
}

/** Text that cannot run into what follows it. */
export function delimited(text: string): string {
  return `${text.length}:${text}`;
}

/**
 * `alias()` makes a new proxy each time, so an alias is known by its table's columns. The names
 * count for any table, since an app may switch them for each tenant.
 */
function keyOfTable(table: Table): string {
  const names = delimited(getTableName(table)) + delimited(hidden(table, ORIGINAL_NAME));
  return isAlias(table) ? `@${idOf(stored(table, COLUMNS))}${names}` : idOf(table) + names;
}

function keyOfColumn(column: Column): string {
  const known = ids.get(column);
  if (known) return known;
  const { table, name, keyAsName } = column;
  if (table === stored(column, "table")) return idOf(column);
  return `.${idOf(hidden(column, "config"))}${keyOfTable(table)}${keyAsName}${delimited(name)}`;
}
