import { SQL } from "drizzle-orm";
import { withWitnesses } from "../results/joined-objects.js";
import { type RowReader, rowReader } from "../results/rows.js";
import { resultOf } from "../statements/compound.js";
import { fieldsOf, type SelectConfig } from "../statements/select.js";
import type { Planner } from "./cache.js";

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
