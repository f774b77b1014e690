import type { SQL, Subquery, Table } from "drizzle-orm";
import { requireDatabase } from "../../databases.js";
import { selectConfigOf } from "../dialect.js";
import { hidden } from "../entities.js";
import { sqlOf } from "../render/part.js";
import type { Source } from "../sources.js";
import { writeSource } from "../statements/clauses.js";
import { toSubquery } from "../statements/subquery.js";
import { type BuilderContext, selectFrom } from "./select.js";
import { deleteFrom, insertInto, update } from "./writes.js";

interface StockDatabase {
  $with(alias: string, selection?: object): { as(query: unknown): Subquery };
  $count(source: Source, filters?: SQL): unknown;
}

/** Makes a database or a transaction start its queries with our builders in place of Drizzle's. */
export function installBuilders(database: object, context: BuilderContext): void {
  const stock = database as StockDatabase;
  const stockWith = stock.$with;
  const drizzleCount = stock.$count.bind(stock);

  const starters = (from: BuilderContext) => ({
    select: (fields?: object) => selectFrom(from, fields),
    selectDistinct: (fields?: object) => selectFrom(from, fields, true),
    insert: (table: Table) => insertInto(from, table, database),
    update: (table: Table) => update(from, table),
    delete: (table: Table) => deleteFrom(from, table),
  });

  Object.assign(database, starters(context), {
    with: (...withList: Subquery[]) => starters({ ...context, withList }),
    $with: (alias: string, selection?: object) => ({
      as(given: unknown): Subquery {
        const query = typeof given === "function" ? given(database) : given;
        const config = selection ? undefined : selectConfigOf(query);
        if (!config) return stockWith(alias, selection).as(query);
        const usedTables = [...hidden<Set<string>>(query, "usedTables")];
        return toSubquery(config, { alias, isWith: true, usedTables }, context.dialect);
      },
    }),
    $count(source: Source, filters?: SQL) {
      const counted = sqlOf((out) => {
        requireDatabase("A $count", context.dialect.client, out.context.client);
        writeSource(out, source);
      });
      return drizzleCount(counted, filters);
    },
  });
}
