// Reads that differ only in their values are compiled once: their SQL, and how their rows are read.

import { SQL } from "drizzle-orm";
import { BoundedMap } from "../../../../core/bounded-map.js";
import type { Level } from "../relational/levels.js";
import { relationalQuery, type Selection } from "../relational/query.js";
import type { Syntax } from "../render/renderer.js";
import { BoundStatement, type Rendered, render, type Statement } from "../render/statement.js";
import { withMatchColumns } from "../results/joined-objects.js";
import { type RowReader, rowReader } from "../results/rows.js";
import { resultOf } from "../statements/compound.js";
import { fieldsOf, type SelectConfig } from "../statements/select.js";
import { idOf, KeyBuilder, ValueIndex } from "./key.js";

/** A kind of query. `Reader` is what it takes to read its rows. */
export interface QueryKind<Query, Reader> {
  /** Starts the key. */
  readonly name: string;
  copy(query: Query, key: KeyBuilder): Query;
  build(query: Query, syntax: Syntax): { sql: SQL; reader: Reader };
}

interface Compiled {
  /** Each parameter is the index of a query's value. */
  readonly rendered: Rendered;
  readonly reader: unknown;
}

/** One for all ORMs, so that an ORM for each tenant takes no more memory. Null: it cannot be cached. */
export const compiledQueries = new BoundedMap<Compiled | null>({
  entries: 500,
  characters: 1_000_000,
});

/** The query's statement from the cache. If it cannot be cached, the caller builds it. */
export function fromCache<Query, Reader>(
  kind: QueryKind<Query, Reader>,
  query: Query,
  syntax: Syntax,
): { statement: Statement; reader: Reader } | undefined {
  const key = new KeyBuilder();
  key.note(`${kind.name} ${syntax.casingName} `);
  const copy = kind.copy(query, key);
  if (!key.isComplete) return undefined;

  let compiled = compiledQueries.get(key.text);
  if (compiled === undefined) {
    compiled = compile(kind, copy, syntax);
    const { sql = "", exact = "" } = compiled?.rendered ?? {};
    compiledQueries.set(detached(key.text), compiled, sql.length + exact.length);
  }
  const values = compiled && key.encodedValues();
  if (!compiled || !values) return undefined;
  const { sql, exact, slots, params: indexes } = compiled.rendered;
  const params = indexes.map((param) => (param instanceof ValueIndex ? values[param.at] : param));
  return {
    statement: new BoundStatement({ sql, exact, slots, params }),
    reader: compiled.reader as Reader,
  };
}

function compile<Query>(
  kind: QueryKind<Query, unknown>,
  copy: Query,
  syntax: Syntax,
): Compiled | null {
  try {
    const { sql, reader } = kind.build(copy, syntax);
    const rendered = render(sql, syntax);
    const texts = { sql: detached(rendered.sql), exact: detached(rendered.exact) };
    return { rendered: { ...rendered, ...texts }, reader };
  } catch {
    // Built in the ordinary way, the query reports its fault each time.
    return null;
  }
}

/** A flat copy, since V8 keeps a slice's whole source in memory, which may be a request's body. */
function detached(text: string): string {
  return structuredClone(text);
}

export const SELECT: QueryKind<SelectConfig, RowReader> = {
  name: "select",

  copy(config, key) {
    if (config.withList?.length || config.setOperators.length > 0 || config.refusal)
      return key.giveUp();
    const clause = (given: unknown): SQL => key.clause(given);
    const distinct = Boolean(config.distinct);
    key.note(distinct ? "distinct" : "all");
    return {
      distinct,
      table: key.table(config.table),
      fields: {},
      fieldsFlat: key.list(fieldsOf(config), ({ path, field }) => ({
        path: key.list(path, (name) => key.name(name)),
        field: key.field(field),
      })),
      joins: key.list(config.joins, ({ joinType, table, on }) => ({
        alias: undefined,
        joinType: key.name(joinType),
        table: key.table(table),
        on: clause(on),
      })),
      joined: clause(config.joined),
      where: clause(config.where),
      groupBy: key.list(config.groupBy, clause),
      having: clause(config.having),
      orderBy: key.list(config.orderBy, clause),
      limit: key.limit(config.limit),
      offset: key.offset(config.offset),
      setOperators: [],
    } as SelectConfig;
  },

  build(given, syntax) {
    const { config, objects } = withMatchColumns(given);
    const fields = fieldsOf(config).filter(({ path }) => path.length > 0);
    return { sql: new SQL([resultOf(config, syntax)]), reader: rowReader(fields, objects) };
  },
};

export const RELATIONAL: QueryKind<Level, Selection> = {
  name: "relational",
  copy: copyLevel,

  build(level, syntax) {
    const { sql, selection } = relationalQuery(level, syntax, () => {
      throw new Error("Another alias would take another call of the query's callbacks.");
    });
    return { sql, reader: selection };
  },
};

function copyLevel(level: Level, key: KeyBuilder): Level {
  // A table's config belongs to one schema, and so decides what the names of its relations mean.
  key.note(idOf(level.config) + idOf(level.table));
  return {
    schema: level.schema,
    config: level.config,
    table: level.table,
    columns: key.list(level.columns, (name) => key.name(name)),
    extras: key.list(level.extras, ([name, extra]) => [key.name(name), key.field(extra)]),
    related: key.list(level.related, ([name, inner]) => [key.name(name), copyLevel(inner, key)]),
    joined: key.clause(level.joined),
    where: key.clause(level.where),
    orderBy: key.list(level.orderBy, (term) => key.clause(term)),
    limit: key.limit(level.limit),
    offset: key.offset(level.offset),
  };
}
