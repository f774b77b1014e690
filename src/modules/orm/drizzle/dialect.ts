import { getTableName, type Query, type SQL } from "drizzle-orm";
import {
  getTableConfig,
  SQLiteAsyncDialect,
  type SQLiteDialectConfig,
  type SQLiteInsertConfig,
  type SQLiteTable,
} from "drizzle-orm/sqlite-core";
import { keepNestedColumnsExact } from "./nested-columns.js";
import { render, type Syntax } from "./render.js";
import { type BuildSelection, rememberColumns } from "./selection.js";

/** A rendered query, with what its text does not show. */
export interface RenderedQuery extends Query {
  /** For an insert of many rows: their table, if its rows can refer to each other. */
  selfReferencing?: string;
}

export class Dialect extends SQLiteAsyncDialect implements Syntax {
  readonly #selfReferencing = new WeakMap<SQL, string>();

  constructor(config: SQLiteDialectConfig) {
    super(config);
    // Drizzle declares this method private, so a subclass cannot simply override it.
    const self = this as unknown as { buildSelection: BuildSelection };
    self.buildSelection = rememberColumns(
      self.buildSelection.bind(this),
      (sql) => render(sql, this).sql,
    );
  }

  renderLeaf(leaf: SQL): Query {
    return super.sqlToQuery(leaf);
  }

  override sqlToQuery(sql: SQL, invokeSource?: "indexes"): RenderedQuery {
    if (invokeSource) return super.sqlToQuery(sql, invokeSource);
    const query = render(sql, this);
    const selfReferencing = this.#selfReferencing.get(sql);
    // Not enumerable, so that it stays out of what toSQL() shows.
    return selfReferencing
      ? Object.defineProperty(query, "selfReferencing", { value: selfReferencing })
      : query;
  }

  override buildInsertQuery(config: SQLiteInsertConfig): SQL {
    const sql = super.buildInsertQuery(config);
    const { table, values } = config;
    if (Array.isArray(values) && values.length > 1 && refersToItself(table)) {
      this.#selfReferencing.set(sql, getTableName(table));
    }
    return sql;
  }

  override buildRelationalQuery(
    config: Parameters<SQLiteAsyncDialect["buildRelationalQuery"]>[0],
  ): ReturnType<SQLiteAsyncDialect["buildRelationalQuery"]> {
    const built = super.buildRelationalQuery(config);
    if (config.nestedQueryRelation) keepNestedColumnsExact(built);
    return built;
  }
}

function refersToItself(table: SQLiteTable): boolean {
  const { name, foreignKeys } = getTableConfig(table);
  return foreignKeys.some((key) => getTableName(key.reference().foreignTable) === name);
}
