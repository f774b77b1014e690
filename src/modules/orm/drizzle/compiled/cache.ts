// Queries that differ only in their values share a plan: their SQL, and how their rows are read.

import { SQL } from "drizzle-orm";
import { BoundedMap } from "../../../../core/bounded-map.js";
import type { Level } from "../relational/levels.js";
import { relationalQuery, type Selection } from "../relational/query.js";
import type { Syntax } from "../render/renderer.js";
import { BoundStatement, type Rendered, render, type Statement } from "../render/statement.js";
import { withWitnesses } from "../results/joined-objects.js";
import { type RowReader, rowReader } from "../results/rows.js";
import { resultOf } from "../statements/compound.js";
import { fieldsOf, type SelectConfig } from "../statements/select.js";
import { Hole, idOf, Shape } from "./key.js";

/** A kind of query. `Reading` is what it takes to read its rows. */
export interface Planner<Query, Reading> {
  /** Starts the key. */
  readonly kind: string;
  copy(query: Query, shape: Shape): Query;
  build(query: Query, syntax: Syntax): { sql: SQL; reading: Reading };
}

interface Plan {
  /** Its parameters are holes. */
  readonly rendered: Rendered;
  readonly reading: unknown;
}

/** One for all ORMs, so that an ORM for each tenant takes no more memory. Null: it has no plan. */
export const plans = new BoundedMap<Plan | null>({ entries: 500, characters: 1_000_000 });

/** The query's statement by way of a plan. Without one, the caller builds it in the ordinary way. */
export function planned<Query, Reading>(
  planner: Planner<Query, Reading>,
  query: Query,
  syntax: Syntax,
): { statement: Statement; reading: Reading } | undefined {
  const shape = new Shape();
  shape.note(`${planner.kind} ${syntax.casingName} `);
  const copy = planner.copy(query, shape);
  if (!shape.isKnown) return undefined;

  let plan = plans.get(shape.key);
  if (plan === undefined) {
    plan = makePlan(planner, copy, syntax);
    const { sql = "", exact = "" } = plan?.rendered ?? {};
    plans.set(detached(shape.key), plan, sql.length + exact.length);
  }
  const values = plan && shape.encodedValues();
  if (!plan || !values) return undefined;
  const { sql, exact, slots, params: holes } = plan.rendered;
  const params = holes.map((hole) => (hole instanceof Hole ? values[hole.at] : hole));
  return {
    statement: new BoundStatement({ sql, exact, slots, params }),
    reading: plan.reading as Reading,
  };
}

function makePlan<Query>(
  planner: Planner<Query, unknown>,
  copy: Query,
  syntax: Syntax,
): Plan | null {
  try {
    const { sql, reading } = planner.build(copy, syntax);
    const rendered = render(sql, syntax);
    const texts = { sql: detached(rendered.sql), exact: detached(rendered.exact) };
    return { rendered: { ...rendered, ...texts }, reading };
  } catch {
    // Built in the ordinary way, the query reports its fault each time.
    return null;
  }
}

/** A string keeps its pieces, and a piece keeps all that it was cut from, such as a request's body. */
function detached(text: string): string {
  return structuredClone(text);
}

export const SELECT: Planner<SelectConfig, RowReader> = {
  kind: "select",

  copy(config, shape) {
    if (config.withList?.length || config.setOperators.length > 0 || config.refusal)
      return shape.giveUp();
    const clause = (given: unknown): SQL => shape.clause(given);
    const distinct = Boolean(config.distinct);
    shape.note(distinct ? "distinct" : "all");
    return {
      distinct,
      table: shape.table(config.table),
      fields: {},
      fieldsFlat: shape.list(fieldsOf(config), ({ path, field }) => ({
        path: shape.list(path, (key) => shape.name(key)),
        field: shape.field(field),
      })),
      joins: shape.list(config.joins, ({ joinType, table, on }) => ({
        alias: undefined,
        joinType: shape.name(joinType),
        table: shape.table(table),
        on: clause(on),
      })),
      where: clause(config.where),
      groupBy: shape.list(config.groupBy, clause),
      having: clause(config.having),
      orderBy: shape.list(config.orderBy, clause),
      limit: shape.limit(config.limit),
      offset: shape.offset(config.offset),
      setOperators: [],
    } as SelectConfig;
  },

  build(given, syntax) {
    const { config, objects } = withWitnesses(given);
    const fields = fieldsOf(config).filter(({ path }) => path.length > 0);
    return { sql: new SQL([resultOf(config, syntax)]), reading: rowReader(fields, objects) };
  },
};

export const RELATIONAL: Planner<Level, Selection> = {
  kind: "relational",
  copy: copyLevel,

  build(level, syntax) {
    const { sql, selection } = relationalQuery(level, syntax, () => {
      throw new Error("Another alias would take another call of the query's callbacks.");
    });
    return { sql, reading: selection };
  },
};

function copyLevel(level: Level, shape: Shape): Level {
  // A table's config belongs to one schema, and so decides what the names of its relations mean.
  shape.note(idOf(level.config) + idOf(level.table));
  return {
    schema: level.schema,
    config: level.config,
    table: level.table,
    columns: shape.list(level.columns, (key) => shape.name(key)),
    extras: shape.list(level.extras, ([key, extra]) => [shape.name(key), shape.field(extra)]),
    related: shape.list(level.related, ([key, inner]) => [
      shape.name(key),
      copyLevel(inner, shape),
    ]),
    where: shape.clause(level.where),
    orderBy: shape.list(level.orderBy, (term) => shape.clause(term)),
    limit: shape.limit(level.limit),
    offset: shape.offset(level.offset),
  };
}
