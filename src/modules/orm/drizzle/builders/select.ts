import { getTableColumns, type Subquery } from "drizzle-orm";
import { SQLiteSelectBase } from "drizzle-orm/sqlite-core";
import type { Dialect } from "../dialect.js";
import { hidden, isSubquery, isTable, isView, VIEW_CONFIG } from "../entities.js";
import type { PrepareArguments, PreparedQuery } from "../prepared-query.js";
import { type Source, withOwnFields } from "../sources.js";
import type { SelectConfig } from "../statements/select.js";
import { toSubquery } from "../statements/subquery.js";
import { checkCondition } from "./conditions.js";

/** What every builder is made with. */
export interface BuilderContext {
  readonly session: { prepareQuery(...args: PrepareArguments): PreparedQuery };
  readonly dialect: Dialect;
  readonly withList?: Subquery[];
}

/** Drizzle's builder as it is at run time. Apps see it through Drizzle's own types. */
interface DrizzleSelect extends BuilderContext {
  readonly config: SelectConfig;
  readonly cacheConfig: PrepareArguments[6];
  getUsedTables(): string[];
  createJoin(type: string): (source: Source, on: unknown) => this;
  where(condition: unknown): this;
  having(condition: unknown): this;
}

class Select extends (SQLiteSelectBase as unknown as new (options: object) => DrizzleSelect) {
  constructor(options: object) {
    super(options);
    this.config.client = this.dialect.client;
  }

  override createJoin(type: string): (source: Source, on: unknown) => this {
    return (source, on) => super.createJoin(type)(withOwnFields(source), on);
  }

  override where(condition: unknown, ...ignored: unknown[]): this {
    const earlier = this.config.where;
    super.where(condition);
    checkCondition(this.config, "where", [earlier, ...ignored]);
    return this;
  }

  override having(condition: unknown, ...ignored: unknown[]): this {
    const earlier = this.config.having;
    super.having(condition);
    checkCondition(this.config, "having", [earlier, ...ignored]);
    return this;
  }

  as(alias: string): Subquery {
    const naming = { alias, isWith: false, usedTables: this.getUsedTables() };
    return toSubquery(this.config, naming, this.dialect);
  }

  _prepare(): PreparedQuery {
    const { statement, reader } = this.dialect.prepareSelect(this.config);
    const query = this.session.prepareQuery(
      statement,
      undefined,
      "all",
      true,
      undefined,
      { type: "select", tables: this.getUsedTables() },
      this.cacheConfig,
    );
    query.reader = reader;
    return query;
  }
}

export function selectFrom(
  context: BuilderContext,
  fields: object | undefined,
  distinct?: boolean,
) {
  const { session, dialect, withList } = context;
  return {
    from: (table: Source): object =>
      new Select({
        table,
        fields: fields ?? everyFieldOf(withOwnFields(table)),
        isPartialSelect: Boolean(fields),
        session,
        dialect,
        withList,
        distinct,
      }),
  };
}

function everyFieldOf(source: Source): object {
  if (isTable(source)) return getTableColumns(source);
  if (isSubquery(source)) return { ...source._.selectedFields };
  return isView(source)
    ? hidden<{ selectedFields: object }>(source, VIEW_CONFIG).selectedFields
    : {};
}
