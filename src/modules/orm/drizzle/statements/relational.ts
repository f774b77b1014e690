// Drizzle points every column in a relational query's `where`, `orderBy` and `extras` at the table
// that is being queried, whichever table it belongs to. We hide those expressions from it in parts,
// where only that table's own columns take its alias.
import {
  type BuildRelationalQueryResult,
  type Column,
  getTableName,
  SQL,
  type Table,
} from "drizzle-orm";
import type { SQLiteAsyncDialect } from "drizzle-orm/sqlite-core";
import { hidden, isAlias, isAliased, ORIGINAL_NAME, stored } from "../entities.js";
import { decoderOf, type NameOf } from "../fields.js";
import { type StandIn, sqlOf } from "../render/part.js";
import { keepNestedColumnsExact } from "../results/nested-columns.js";

export type RelationalConfig = Parameters<SQLiteAsyncDialect["buildRelationalQuery"]>[0];
export type RelationalQuery = ReturnType<SQLiteAsyncDialect["buildRelationalQuery"]>;
type Build = (config: RelationalConfig) => RelationalQuery;
type Extras = Record<string, SQL.Aliased | SQL>;

/** Builds relational queries through Drizzle, which calls back here for each nested relation. */
export class RelationalQueries {
  /** The tables of the query that is being built and of those around it, the innermost first. */
  #standIns: StandIn[] = [];

  constructor(
    private readonly buildStock: Build,
    private readonly nameOf: NameOf,
  ) {}

  build(config: RelationalConfig): RelationalQuery {
    const built = this.#buildLevel(config);
    if (config.nestedQueryRelation) return built;
    const fresh = () => this.#buildLevel({ ...config, tableAlias: `${config.tableAlias}_row` });
    return {
      ...built,
      sql: sqlOf((out) => out.visit((out.needsFreshAlias ? fresh() : built).sql)),
    };
  }

  #buildLevel(config: RelationalConfig): RelationalQuery {
    const { table, tableAlias, nestedQueryRelation } = config;
    const outer = this.#standIns;
    const enclosing = nestedQueryRelation ? outer : [];
    this.#standIns = [standInFor(table, tableAlias, enclosing), ...enclosing];
    try {
      const extras: Extras = {};
      const queryConfig = seal(config, this.#standIns, extras);
      const built = this.buildStock({ ...config, queryConfig });
      restoreDecoders(built, extras);
      if (nestedQueryRelation) keepNestedColumnsExact(built, this.nameOf);
      return built;
    } finally {
      this.#standIns = outer;
    }
  }
}

function standInFor(table: Table, name: string, enclosing: readonly StandIn[]): StandIn {
  const original = hidden(table, ORIGINAL_NAME);
  return {
    name,
    covers: (column: Column) =>
      hidden(stored<Table>(column, "table"), ORIGINAL_NAME) === original &&
      // The columns that an outer level's callback was given keep meaning that level.
      !(
        isAlias(column.table) && enclosing.some((each) => each.name === getTableName(column.table))
      ),
  };
}

/** The query's options with each expression in a part. The extras as given are left in `extras`. */
function seal(
  { queryConfig, nestedQueryRelation }: RelationalConfig,
  levels: readonly StandIn[],
  extras: Extras,
): RelationalConfig["queryConfig"] {
  if (queryConfig === true) return true;
  const sealed = (chunk: unknown, isBare = false): SQL =>
    sqlOf((out) => {
      const own = levels.map((level) => ({ ...level, from: out.length }));
      out.within({ standIns: [...own, ...(out.context.standIns ?? [])] }, () =>
        out.visit(chunk, isBare),
      );
    });
  const sealExtra = ([key, extra]: [string, Extras[string]]) => {
    const [sql, name] = isAliased(extra) ? [extra.sql, extra.fieldAlias] : [extra, key];
    return [key, new SQL.Aliased(sealed(sql, !nestedQueryRelation), name)];
  };

  return {
    ...queryConfig,
    where: mapOption(queryConfig.where, (where) => sealed(where)),
    orderBy: mapOption(queryConfig.orderBy, (terms) =>
      [terms].flat().flatMap((term) => (term ? [sealed(term)] : [])),
    ),
    extras: mapOption(queryConfig.extras, (given) => {
      Object.assign(extras, given);
      return Object.fromEntries(Object.entries(extras).map(sealExtra));
    }),
  };
}

/** Maps an option that is a value, or a callback that gives one. */
function mapOption<Option>(option: Option, map: (value: unknown) => unknown): Option {
  const mapGiven = (value: unknown) => value && map(value);
  if (typeof option !== "function") return mapGiven(option) as Option;
  return ((...args: unknown[]) => mapGiven(option(...args))) as Option;
}

/** Drizzle's copy of an extra forgets its `mapWith`. */
function restoreDecoders({ selection }: BuildRelationalQueryResult, extras: Extras): void {
  for (const { tsKey, field, isJson } of selection) {
    const extra = extras[tsKey];
    if (extra && !isJson && isAliased(field)) field.sql.mapWith(decoderOf(extra));
  }
}
