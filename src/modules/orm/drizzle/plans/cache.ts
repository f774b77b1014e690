// Queries that differ only in their values share a plan: their SQL, and how their rows are read.
import type { SQL } from "drizzle-orm";
import { BoundedMap } from "../../../../core/bounded-map.js";
import { type Rendered, render } from "../render/render.js";
import type { Syntax } from "../render/renderer.js";
import { BoundStatement, type Statement } from "../render/statement.js";
import { Hole, Shape } from "./shape.js";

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
