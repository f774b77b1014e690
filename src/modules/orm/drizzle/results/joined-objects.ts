// A nested object from an outer join is null when the join found no row. Its own values cannot
// always show that, since a row that was found may hold NULL in each of them.
import {
  and,
  type Column,
  getTableColumns,
  getTableName,
  not,
  or,
  type SQL,
  sql,
  type Table,
} from "drizzle-orm";
import type { SQLiteSelectJoinConfig } from "drizzle-orm/sqlite-core";
import { escapeName, isColumn, isSql, isTable, textOf } from "../entities.js";
import type { Field } from "../fields.js";
import { junctionOf, operatorOf, skeletonOf } from "../render/operators.js";
import { nameOfSource, type Source } from "../sources.js";
import { MARK } from "../statements/clauses.js";
import { mapSides } from "../statements/compound.js";
import { fieldsOf, type SelectConfig } from "../statements/select.js";

export interface JoinedObject {
  readonly path: readonly string[];
  /** The column of the result that is NULL exactly when the object is. */
  readonly matchColumn: number;
}

/** An object whose own columns all come from one source that a join may leave out. */
interface Optional {
  readonly path: string[];
  readonly source: Source;
  readonly columns: Column[];
}

/** The select, with a column added for each object that needs one to show whether it is null. */
export function withMatchColumns(given: SelectConfig): {
  config: SelectConfig;
  objects: JoinedObject[];
} {
  const fields = fieldsOf(given);
  const added: Optional[] = [];
  const objects = optionalObjects(given, fields).map((object) => {
    const { path, source, columns } = object;
    // Another side of a union may put NULL in any column.
    const candidates = given.setOperators.length === 0 ? neverNull(source, given) : [];
    const own = columns.find((column) => candidates.some(({ name }) => name === column.name));
    const matchColumn = own
      ? fields.findIndex(({ field }) => field === own)
      : fields.length + added.push(object) - 1;
    return { path, matchColumn };
  });
  const config =
    added.length === 0
      ? { ...given, fieldsFlat: fields }
      : mapSides(given, (side) => addMatchColumns(side, added));
  return { config, objects };
}

function addMatchColumns(side: SelectConfig, wanted: readonly Optional[]): SelectConfig {
  const fields = fieldsOf(side);
  const optional = optionalObjects(side, fields);
  const marked = new Set<Source>();
  const added = wanted.map(({ path }): Field => {
    const source = optional.find((object) => keyOf(object.path) === keyOf(path))?.source;
    if (!source) return { path: [], field: sql`1` };
    const [column] = neverNull(source, side);
    // The same value for every row that was found, so that DISTINCT and UNION see no difference.
    const when = (found: SQL): Field => ({ path: [], field: sql`case when ${found} then 1 end` });
    if (column) return when(sql`${column} is not null`);
    if (isTable(source)) return when(isFound(source, side));
    marked.add(source);
    return when(sql.raw(`${escapeName(nameOfSource(source) as string)}.${MARK} is not null`));
  });
  return { ...side, fieldsFlat: [...fields, ...added], marked };
}

/**
 * For a table with no column that is sure to hold a value. Its rowid would be simpler, but the
 * database may have it as a view or WITHOUT ROWID, and a subquery would hide FTS5's own columns.
 */
function isFound(table: Table, config: SelectConfig): SQL {
  const columns = Object.values<Column>(getTableColumns(table));
  const isBlank = sql`${columns} is ${columns.map(() => sql`null`)}`;
  const conditions = outerJoinsOf(table, config).map(({ on }) => on);
  // MATCH cannot be selected, and finds no blank row.
  if (conditions.some((on) => /\bmatch\b/i.test(skeletonOf(on)))) return not(isBlank);
  // A blank row was found if the join would take one, and the table has one.
  const hasBlank = sql`exists (select 1 from ${table} where ${isBlank})`;
  return or(not(isBlank), and(...conditions, hasBlank)) as SQL;
}

/** The joins that give NULL for a source's columns where they find no row in it. */
function outerJoinsOf(source: Source, { joins = [] }: SelectConfig): SQLiteSelectJoinConfig[] {
  const own = joins.findIndex(({ table }) => table === source);
  return joins.filter(({ joinType }, at) =>
    at === own ? /left|full/.test(joinType) : at > own && /right|full/.test(joinType),
  );
}

function optionalObjects(config: SelectConfig, fields: readonly Field[]): Optional[] {
  const sources = [config.table, ...(config.joins ?? []).map(({ table }) => table)];
  const optional = sources.filter((source) => outerJoinsOf(source, config).length > 0);
  if (optional.length === 0) return [];

  const objects = new Map<string, Omit<Optional, "source">>();
  for (const { path: fieldPath, field } of fields) {
    if (fieldPath.length < 2 || !isColumn(field)) continue;
    const path = fieldPath.slice(0, -1);
    if (!objects.has(keyOf(path))) objects.set(keyOf(path), { path, columns: [] });
    objects.get(keyOf(path))?.columns.push(field);
  }
  return [...objects.values()].flatMap((object) => {
    const [name, another] = new Set(object.columns.map((column) => getTableName(column.table)));
    const source = optional.find((each) => nameOfSource(each) === name);
    return source && another === undefined ? [{ ...object, source }] : [];
  });
}

/** The columns that hold a value in every row that a join finds in this source. */
function neverNull(source: Source, { joins = [] }: SelectConfig): Column[] {
  const join = joins.find(({ table, joinType }) => table === source && joinType === "left");
  const name = nameOfSource(source);
  const compared = equated(join?.on).filter((column) => getTableName(column.table) === name);
  // A subquery's column can be NULL whatever its table says.
  const own = isTable(source) ? Object.values<Column>(getTableColumns(source)) : [];
  return [...compared, ...own.filter((column) => column.notNull)];
}

/** The columns that a condition requires to equal something. */
function equated(condition: SQL | undefined): Column[] {
  if (!isSql(condition)) return [];
  const chunks: unknown[] = condition.queryChunks;
  if (operatorOf(condition)) return textOf(chunks[2]) === " = " ? chunks.filter(isColumn) : [];
  const items = junctionOf(condition)?.items ?? [];
  return textOf(items[1]) === " and " ? items.filter(isSql).flatMap(equated) : [];
}

function keyOf(path: readonly string[]): string {
  return JSON.stringify(path);
}
