import {
  type Column,
  type DBQueryConfig,
  DrizzleError,
  getOperators,
  getOrderByOperators,
  getTableColumns,
  getTableName,
  type SQL,
  sql,
  type Table,
  type TableRelationalConfig,
} from "drizzle-orm";
import type { SQLiteAsyncDialect } from "drizzle-orm/sqlite-core";
import { refuseMisspeltKeys } from "../column-checks.js";
import {
  COLUMNS,
  copyWith,
  hidden,
  IS_ALIAS,
  isAlias,
  kindOf,
  ORIGINAL_NAME,
} from "../entities.js";
import type { TableAlias } from "../render/part.js";

export type RelationalConfig = Parameters<SQLiteAsyncDialect["buildRelationalQuery"]>[0];
type Options = DBQueryConfig<"many", true>;
type Columns = Record<string, Column>;

/** What a relational query asks of one table, with its callbacks called. */
export interface Level {
  readonly schema: Pick<RelationalConfig, "schema" | "tableNamesMap">;
  readonly config: TableRelationalConfig;
  /** Under this level's alias. */
  readonly table: Table;
  readonly columns: string[];
  readonly extras: [key: string, extra: SQL | SQL.Aliased][];
  /** As in a select. */
  readonly joined?: SQL;
  readonly where: unknown;
  readonly orderBy: unknown[];
  readonly limit: Options["limit"];
  readonly offset: Options["offset"];
  readonly related: [key: string, level: Level][];
}

export function readLevels(root: RelationalConfig, alias: string): Level {
  const { schema, tableNamesMap, table, tableConfig, queryConfig } = root;
  const options = queryConfig === true ? {} : queryConfig;
  return readLevel({ schema, tableNamesMap }, tableConfig, aliasOf(table, alias), options);
}

function readLevel(
  schema: Level["schema"],
  config: TableRelationalConfig,
  table: Table,
  options: Options,
): Level {
  const columns: Columns = getTableColumns(table);
  const called = (option: unknown, helpers: () => object): unknown =>
    typeof option === "function" ? option({ ...columns }, helpers()) : option;
  const where = called(options.where, getOperators) || undefined;
  const terms = called(options.orderBy, getOrderByOperators);
  const extras = called(options.extras, () => ({ sql }));

  if (options.columns) refuseMisspeltKeys(table, options.columns);

  const related: Level["related"] = [];
  for (const [key, given] of Object.entries(options.with ?? {})) {
    if (!given) continue;
    const relation = Object.hasOwn(config.relations, key) ? config.relations[key] : undefined;
    if (!relation) {
      throw new DrizzleError({
        message: `"${config.tsName}" has no relation "${key}". Declare it with relations(), and pass that to createOrm with the tables.`,
      });
    }
    const { referencedTable } = relation;
    const name = schema.tableNamesMap[`public.${getTableName(referencedTable)}`] as string;
    const asked = given === true ? {} : given;
    const level = readLevel(
      schema,
      schema.schema[name] as TableRelationalConfig,
      aliasOf(referencedTable, `${getTableName(table)}_${key}`),
      kindOf(relation) === "One" ? { ...asked, limit: 1 } : asked,
    );
    related.push([key, level]);
  }
  return {
    schema,
    config,
    table,
    columns: chosenKeys(options.columns, columns),
    extras: extras ? Object.entries(extras) : [],
    where,
    orderBy: (Array.isArray(terms) ? terms : [terms]).filter(Boolean),
    limit: options.limit,
    offset: options.offset,
    related,
  };
}

/** One `true` makes `columns` a list of those to take. Otherwise it lists those to leave out. */
function chosenKeys(choice: Options["columns"], columns: Columns): string[] {
  if (!choice) return Object.keys(columns);
  const named = Object.keys(choice).filter(
    (key) => choice[key] !== undefined && Object.hasOwn(columns, key),
  );
  const taken = named.filter((key) => choice[key] === true);
  if (taken.length > 0 || named.length === 0) return taken;
  return Object.keys(columns).filter((key) => !named.includes(key));
}

const NAME = Symbol.for("drizzle:Name");
/** Aliases follow the paths of `with`, which an app may take from a request. */
const REMEMBERED = 200;

const aliases = new WeakMap<Table, Map<string, Table>>();

/** A table under an alias. Drizzle makes proxies for each query; these copies are made once. */
export function aliasOf(table: Table, name: string): Table {
  const known = aliases.get(table) ?? new Map<string, Table>();
  const found = known.get(name);
  // An app may switch a table's name for each tenant.
  const original = hidden(table, ORIGINAL_NAME);
  if (found && hidden(found, ORIGINAL_NAME) === original) return found;

  const columns: Record<string, Column> = {};
  const alias = copyWith(table, {
    [NAME]: name,
    [ORIGINAL_NAME]: original,
    [IS_ALIAS]: true,
    [COLUMNS]: columns,
  });
  for (const [key, column] of Object.entries<Column>(getTableColumns(table))) {
    columns[key] = copyWith(column, { table: alias });
  }
  if (known.size < REMEMBERED) aliases.set(table, known.set(name, alias));
  return alias;
}

/** Makes the columns of a table mean its alias, in an expression that was written without it. */
export function toTableAlias(alias: Table, enclosing: readonly TableAlias[]): TableAlias {
  const original = hidden(alias, ORIGINAL_NAME);
  return {
    name: getTableName(alias),
    covers: ({ table }: Column) =>
      hidden(table, ORIGINAL_NAME) === original &&
      // The columns that an outer level's callback was given keep meaning that level.
      !(isAlias(table) && enclosing.some(({ name }) => name === getTableName(table))),
  };
}
