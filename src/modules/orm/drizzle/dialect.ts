import { type Column, getTableName, type Query, SQL, type SQLWrapper } from "drizzle-orm";
import {
  getTableConfig,
  SQLiteAsyncDialect,
  type SQLiteDialectConfig,
  type SQLiteInsertConfig,
  type SQLiteSelectConfig,
  type SQLiteTable,
} from "drizzle-orm/sqlite-core";
import type { D1Shaped } from "../../db/adopt.js";
import { requireDatabase } from "../databases.js";
import { fromCache, RELATIONAL, SELECT } from "./compiled/cache.js";
import { hidden, kindOf } from "./entities.js";
import type { NameOf } from "./fields.js";
import { type Level, type RelationalConfig, readLevels } from "./relational/levels.js";
import { relationalQuery } from "./relational/query.js";
import { Part } from "./render/part.js";
import type { Syntax } from "./render/renderer.js";
import { FixedStatement, type Statement, WriteStatement } from "./render/statement.js";
import type { RowReader } from "./results/rows.js";
import { asInner, compoundOf } from "./statements/compound.js";
import { joinedSortOf, withJoinedSort } from "./statements/joined-sort.js";
import type { SelectConfig } from "./statements/select.js";
import {
  type DeleteConfig,
  deleteSql,
  insertSql,
  type UpdateConfig,
  updateSql,
} from "./statements/writes.js";

interface Casing {
  convert(key: string): string;
  getColumnCasing: NameOf;
}

type RelationalQuery = ReturnType<SQLiteAsyncDialect["buildRelationalQuery"]>;

/** A relational query from the cache. It is rendered again only as a part of other SQL. */
class CachedPart extends Part {
  constructor(
    readonly dialect: Dialect,
    readonly statement: Statement,
    build: () => SQL,
  ) {
    super((out) => out.visit(build()));
  }
}

/** Turns what Drizzle's builders gather into SQL. */
export class Dialect extends SQLiteAsyncDialect implements Syntax {
  readonly casingName: string | undefined;
  readonly nameOf: NameOf;
  /** The inserts and updates, each with its table if that is needed to split it. */
  readonly #writes = new WeakMap<SQL, { selfReferencing?: string }>();

  constructor(
    config: SQLiteDialectConfig,
    readonly client: D1Shaped,
  ) {
    super(config);
    const casing = hidden<Casing>(this, "casing");
    // Drizzle remembers these by table, and so loses those of a view over several tables.
    casing.getColumnCasing = rememberNames(casing.convert);
    this.casingName = config.casing;
    this.nameOf = casing.getColumnCasing;
  }

  unwrap(wrapper: SQLWrapper): SQL {
    const config = selectConfigOf(wrapper);
    if (config) return this.buildSelectQuery(asInner(config));
    requireDatabase("A subquery", clientOf(wrapper), this.client);
    return wrapper.getSQL();
  }

  override sqlToQuery(sql: SQL, invokeSource?: "indexes"): Query {
    if (invokeSource) return super.sqlToQuery(sql, invokeSource);
    const [first] = sql.queryChunks;
    const isAsBuilt = sql.queryChunks.length === 1 && !hidden(sql, "shouldInlineParams");
    if (isAsBuilt && first instanceof CachedPart && first.dialect === this) return first.statement;
    const write = this.#writes.get(sql);
    return write
      ? new WriteStatement(sql, this, write.selfReferencing)
      : new FixedStatement(sql, this);
  }

  /** A select that is about to run. */
  prepareSelect(given: SelectConfig): { statement: Statement; reader: RowReader } {
    const config = withJoinedSort(given);
    const found = fromCache(SELECT, config, this);
    if (found) return found;
    const { sql, reader } = SELECT.build(config, this);
    return { statement: new FixedStatement(sql, this), reader };
  }

  override buildSelectQuery(config: SQLiteSelectConfig | SelectConfig): SQL {
    return new SQL([compoundOf(config as SelectConfig, this)]);
  }

  override buildInsertQuery(config: SQLiteInsertConfig): SQL {
    const sql = insertSql(config, this);
    const { table, values } = config;
    const mayBeSplit = Array.isArray(values) && values.length > 1;
    const selfReferencing = mayBeSplit && refersToItself(table) ? getTableName(table) : undefined;
    this.#writes.set(sql, { selfReferencing });
    return sql;
  }

  override buildUpdateQuery(config: UpdateConfig): SQL {
    const sql = updateSql(config, this);
    this.#writes.set(sql, {});
    return sql;
  }

  override buildDeleteQuery(config: DeleteConfig): SQL {
    return deleteSql(config, this);
  }

  override buildRelationalQuery(config: RelationalConfig): RelationalQuery {
    const read = (alias: string): Level => {
      const level = readLevels(config, alias);
      return Object.assign(level, joinedSortOf(level.where, level.orderBy));
    };
    const level = read(config.tableAlias);
    const build = () => relationalQuery(level, this, () => read(`${config.tableAlias}_row`));
    const found = fromCache(RELATIONAL, level, this);
    const { sql, selection } = found
      ? {
          sql: new SQL([new CachedPart(this, found.statement, () => build().sql)]),
          selection: found.reader,
        }
      : build();
    return { tableTsKey: level.config.tsName, sql, selection } as RelationalQuery;
  }
}

/** What a select's builder has gathered, if this is one. */
export function selectConfigOf(value: unknown): SelectConfig | undefined {
  const kind = kindOf(value);
  const isSelect = kind === "SQLiteSelect" || kind === "SQLiteSelectQueryBuilder";
  return isSelect ? hidden(value as object, "config") : undefined;
}

/** The database of the ORM that a query was built on, if it was built on one of ours. */
export function clientOf(query: unknown): D1Shaped | undefined {
  return (query as { dialect?: Partial<Dialect> } | undefined)?.dialect?.client;
}

function rememberNames(convert: Casing["convert"]): NameOf {
  const names = new Map<string, string>();
  return ({ name, keyAsName }: Column) => {
    if (!keyAsName) return name;
    if (!names.has(name)) names.set(name, convert(name));
    return names.get(name) as string;
  };
}

function refersToItself(table: SQLiteTable): boolean {
  const { name, foreignKeys } = getTableConfig(table);
  return foreignKeys.some((key) => getTableName(key.reference().foreignTable) === name);
}
