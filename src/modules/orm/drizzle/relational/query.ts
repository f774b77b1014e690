// A relational query is one SELECT, in which each `with` relation is a subquery that gives JSON.
import {
  and,
  type BuildRelationalQueryResult,
  type Column,
  DrizzleError,
  eq,
  getTableColumns,
  getTableName,
  type Relation,
  SQL,
  sql,
  type Table,
  type TableRelationalConfig,
} from "drizzle-orm";
import type { SQLiteAsyncDialect } from "drizzle-orm/sqlite-core";
import { copyWith, escapeName, kindOf } from "../entities.js";
import type { Field } from "../fields.js";
import { type Part, type StandIn, sqlOf, writeList } from "../render/part.js";
import type { Syntax } from "../render/renderer.js";
import { type SelectConfig, selectOf } from "../statements/select.js";
import { relations } from "../version.js";
import { aliasOf, standInFor } from "./aliased-table.js";
import { readingJsonItem, writeJsonItem } from "./json-items.js";
import { type Options, readOptions } from "./options.js";

export type RelationalConfig = Parameters<SQLiteAsyncDialect["buildRelationalQuery"]>[0];
export type RelationalQuery = ReturnType<SQLiteAsyncDialect["buildRelationalQuery"]>;
type Selection = BuildRelationalQueryResult["selection"];

interface Level {
  /** Under this level's alias. */
  readonly table: Table;
  readonly config: TableRelationalConfig;
  readonly options: Options;
  readonly enclosing: readonly StandIn[];
}

/** A level's query, and how Drizzle reads its rows. */
interface Built {
  readonly select: SelectConfig & { fieldsFlat: Field[] };
  readonly selection: Selection;
}

const EVERY_COLUMN: Field[] = [{ path: [], field: sql.raw("*") }];

export function relationalQuery(root: RelationalConfig, syntax: Syntax): RelationalQuery {
  const { table, tableAlias, tableConfig: config, queryConfig } = root;
  const options = queryConfig === true ? {} : queryConfig;
  const build = (alias: string): Built =>
    buildLevel({ table: aliasOf(table, alias), config, options, enclosing: [] }, root, syntax);
  const { select, selection } = build(tableAlias);
  const query = sqlOf((out) =>
    out.visit(selectOf(out.needsFreshAlias ? build(`${tableAlias}_row`).select : select, syntax)),
  );
  return { tableTsKey: config.tsName, sql: query, selection } as RelationalQuery;
}

function buildLevel(level: Level, root: RelationalConfig, syntax: Syntax): Built {
  const { table, config, options, enclosing } = level;
  const levels = [standInFor(table, enclosing), ...enclosing];
  const { fields, where, orderBy } = readOptions(options, getTableColumns(table), levels);
  const selection: Selection = fields.map(([key, field]) => entry(key, field));

  for (const [key, given] of Object.entries(options.with ?? {})) {
    if (!given) continue;
    const relation = Object.hasOwn(config.relations, key) ? config.relations[key] : undefined;
    if (!relation) {
      throw new DrizzleError({
        message: `"${config.tsName}" has no relation "${key}". Declare it with relations(), and pass that to createOrm with the tables.`,
      });
    }
    const related = root.tableNamesMap[
      `public.${getTableName(relation.referencedTable)}`
    ] as string;
    const nested: Level = {
      table: aliasOf(relation.referencedTable, `${getTableName(table)}_${key}`),
      config: root.schema[related] as TableRelationalConfig,
      options: {
        ...(given === true ? {} : given),
        ...(kindOf(relation) === "One" && { limit: 1 }),
      },
      enclosing: levels,
    };
    const on = joinCondition(relation, table, nested.table, root);
    const built = buildLevel(nested, root, syntax);
    const field = sql`(${asJson(built, on, kindOf(relation) === "Many", syntax)})`.as(key);
    const inner = built.selection.map((each) => ({
      ...each,
      field: readingJsonItem(each.field as Field["field"]),
    }));
    selection.push({
      ...entry(key, field),
      relationTableTsKey: related,
      isJson: true,
      selection: inner as Selection,
    });
  }

  if (selection.length === 0) {
    // Drizzle's own message, which its tests and apps know.
    throw new DrizzleError({
      message: `No fields selected for table "${config.tsName}" ("${getTableName(table)}"). You need to have at least one item in "columns", "with" or "extras". If you need to select all columns, omit the "columns" key or set it to undefined.`,
    });
  }
  const fieldsFlat = selection.map(({ field }) => ({ path: [], field }) as Field);
  const { limit, offset } = options;
  const select = { table, fields: {}, fieldsFlat, where, orderBy, limit, offset, setOperators: [] };
  return { select: select as Built["select"], selection };
}

function entry(key: string, field: Column | SQL.Aliased): Selection[number] {
  return {
    dbKey: key,
    tsKey: key,
    field,
    relationTableTsKey: undefined,
    isJson: false,
    selection: [],
  };
}

function joinCondition(relation: Relation, parent: Table, child: Table, root: RelationalConfig) {
  const { fields, references } = relations.normalize(root.schema, root.tableNamesMap, relation);
  const within = (table: Table, column: Column): Column =>
    Object.values<Column>(getTableColumns(table)).find(({ name }) => name === column.name) ??
    copyWith(column, { table });
  return and(
    ...fields.map((field, at) =>
      eq(within(child, references[at] as Column), within(parent, field)),
    ),
  );
}

/** A level's rows as one JSON value: an array for each row, in another array if there are many. */
function asJson({ select }: Built, on: SQL | undefined, isMany: boolean, syntax: Syntax): Part {
  const row = sqlOf((out) => {
    out.text(isMany ? "coalesce(json_group_array(json_array(" : "json_array(");
    writeList(out, select.fieldsFlat, ({ field }) => writeJsonItem(out, field, syntax.nameOf));
    out.text(isMany ? ")), json_array())" : ")");
  });
  const fieldsFlat = [{ path: [], field: new SQL.Aliased(row, "data") }];
  const rows = { ...select, where: and(on, select.where) };
  if (rows.limit === undefined && rows.offset === undefined && !rows.orderBy?.length) {
    return selectOf({ ...rows, fieldsFlat }, syntax);
  }
  // The rows are sorted and counted before they become one value.
  const table = sqlOf((out) => {
    out.visit([selectOf({ ...rows, fieldsFlat: EVERY_COLUMN }, syntax)]);
    out.text(` ${escapeName(getTableName(select.table as Table))}`);
  });
  return selectOf({ table, fields: {}, fieldsFlat, setOperators: [] }, syntax);
}
