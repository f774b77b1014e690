// Describes a schema as plain data, with Drizzle 0.45 or 1.0, so that the checks need not know Drizzle.
import { type Casing, Column, is, SQL, sql } from "drizzle-orm";
import { toCamelCase, toSnakeCase } from "drizzle-orm/casing";
import * as sqlite from "drizzle-orm/sqlite-core";
import { npmVersion } from "drizzle-orm/version";

export interface TableOutline {
  readonly kind: "table" | "view";
  readonly name: string;
  readonly columns: readonly ColumnOutline[];
  /** The parts of its definition that bind values, where drizzle-kit writes a `?`. */
  readonly bound: readonly { readonly part: string; readonly sql: string }[];
}

export interface ColumnOutline {
  /** Its name in the database. */
  readonly name: string;
  /** Whether that name comes from its key, by way of `casing`. */
  readonly followsCasing: boolean;
  /** Only for a column that may hold times. */
  readonly mode?: "text" | "number" | "timestamp" | "timestamp_ms";
  /** Those of such a column's defaults that could be wrong. */
  readonly defaults: readonly DefaultOutline[];
}

export type DefaultOutline = { readonly method: "default" | "$defaultFn" | "$onUpdate" } & (
  | { readonly sql: string }
  /** The type of a JavaScript value that Drizzle or drizzle-kit cannot write to the column. */
  | { readonly type: string }
  | { readonly constant: string | number }
);

type Render = (query: SQL, source?: "indexes") => { sql: string; params: unknown[] };

const IS_BEFORE_1 = npmVersion.startsWith("0.");
const IS_ALIAS = Symbol.for("drizzle:IsAlias");

/** Outlines each SQLite table and view among a schema's exports. */
export function outlineSchema(exports: readonly unknown[], casing?: string): TableOutline[] {
  return [...new Set(exports)].flatMap((each): TableOutline[] => {
    try {
      if (is(each, sqlite.SQLiteView)) return outlineView(each, casing);
      if (!is(each, sqlite.SQLiteTable) || Reflect.get(each, IS_ALIAS)) return [];
      return [outlineTable(each, casing)];
    } catch {
      // A definition that cannot be rendered is for drizzle-kit to report.
      return [];
    }
  });
}

function renderer(casing: string | undefined): Render {
  // Drizzle 1.0 has one dialect, and keeps the casing in each table.
  const { SQLiteSyncDialect, SQLiteDialect } = { ...sqlite };
  const Dialect = SQLiteSyncDialect ?? SQLiteDialect;
  const dialect = new Dialect({ casing: casing as Casing });
  return (query, source) => dialect.sqlToQuery(query, source);
}

function outlineView(view: sqlite.SQLiteView, casing: string | undefined): TableOutline[] {
  const { name, query, isAlias, selectedFields } = sqlite.getViewConfig(view);
  const bound = findBound("The query", query, renderer(casing));
  const columns = outlineFields(selectedFields, casing);
  return isAlias ? [] : [{ kind: "view", name, columns, bound }];
}

function outlineFields(selection: object, casing: string | undefined): ColumnOutline[] {
  // As they are stored, since a view's selection throws when asked for SQL that has no name.
  return Object.values(Object.getOwnPropertyDescriptors(selection)).flatMap(({ value }) => {
    if (is(value, Column))
      return { name: nameOf(value, casing), followsCasing: value.keyAsName, defaults: [] };
    if (is(value, SQL.Aliased))
      return { name: value.fieldAlias, followsCasing: false, defaults: [] };
    return value?.constructor === Object ? outlineFields(value, casing) : [];
  });
}

function outlineTable(table: sqlite.SQLiteTable, casing: string | undefined): TableOutline {
  const render = renderer(casing);
  const { name, columns, checks, indexes } = sqlite.getTableConfig(table);
  const bound = [
    ...checks.flatMap((check) => findBound(`The check ${check.name}`, check.value, render)),
    ...indexes.flatMap(({ config }) =>
      [...config.columns, config.where].flatMap((part) =>
        findBound(`The index ${config.name}`, part, render),
      ),
    ),
    ...columns.flatMap((column) => {
      const { as } = column.generated ?? {};
      if (as === undefined && column.default === undefined) return [];
      const label = nameOf(column, casing);
      return [
        ...findBound(`The generated column ${label}`, typeof as === "function" ? as() : as, render),
        ...findBound(`The default for ${label}`, column.default, render),
      ];
    }),
  ];
  return {
    kind: "table",
    name,
    columns: columns.map((each) => outlineColumn(each, nameOf(each, casing), render)),
    bound,
  };
}

function findBound(part: string, expression: unknown, render: Render): TableOutline["bound"] {
  if (!is(expression, SQL)) return [];
  const query = render(expression, "indexes");
  return query.params.length > 0 ? [{ part, sql: query.sql }] : [];
}

function nameOf({ name, keyAsName }: Column, casing: string | undefined): string {
  if (!keyAsName || !casing || !IS_BEFORE_1) return name;
  return casing === "snake_case" ? toSnakeCase(name) : toCamelCase(name);
}

function outlineColumn(column: Column, name: string, render: Render): ColumnOutline {
  const named = { name, followsCasing: column.keyAsName };
  const isText = column.columnType === "SQLiteText";
  if (isText || is(column, sqlite.SQLiteInteger)) {
    const given = column.default;
    const defaults: DefaultOutline[] =
      typeof given === "string" || typeof given === "number"
        ? [{ method: "default", constant: given }]
        : outlineDefault("default", is(given, SQL) ? given : undefined, render);
    return { ...named, mode: isText ? "text" : "number", defaults };
  }
  if (!is(column, sqlite.SQLiteTimestamp)) return { ...named, defaults: [] };
  const defaults = [
    ...outlineDefault("default", column.default, render),
    ...outlineDefault("$defaultFn", sample(column.defaultFn), render),
    ...outlineDefault("$onUpdate", sample(column.onUpdateFn), render),
  ];
  return { ...named, mode: column.mode, defaults };
}

/** A function that needs a request, or fails for another reason, goes unchecked. */
function sample(make: (() => unknown) | undefined): unknown {
  try {
    return make?.();
  } catch {
    return undefined;
  }
}

function outlineDefault(
  method: DefaultOutline["method"],
  value: unknown,
  render: Render,
): DefaultOutline[] {
  if (value === undefined || value === null) return [];
  if (is(value, SQL)) return [{ method, sql: render(sql`${value}`.inlineParams()).sql }];
  // From 1.0 on, drizzle-kit writes a Date as a number, and the column takes a number too.
  if (value instanceof Date)
    return method === "default" && IS_BEFORE_1 ? [{ method, type: "Date" }] : [];
  return typeof value === "number" && !IS_BEFORE_1
    ? [{ method, sql: `${value}` }]
    : [{ method, type: typeof value }];
}
