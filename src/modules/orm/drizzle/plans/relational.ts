import type { Level } from "../relational/levels.js";
import { relationalQuery, type Selection } from "../relational/query.js";
import type { Planner } from "./cache.js";
import { idOf } from "./identity.js";
import type { Shape } from "./shape.js";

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
