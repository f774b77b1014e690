// Describes a schema as plain data, with Drizzle 0.45 or 1.0, so that the checks need not know Drizzle.
import { type Casing, Column, is, SQL, Subquery, sql } from "drizzle-orm";
import * as sqlite from "drizzle-orm/sqlite-core";
import { npmVersion } from "drizzle-orm/version";
import { quoteText } from "../../../core/sql/quote.js";
import { nameOf } from "./names.js";

export interface TableOutline {
  readonly kind: "table" | "view";
  readonly name: string;
  readonly columns: readonly ColumnOutline[];
  /** The fields of a view that are written in SQL, also those of its subqueries. */
  readonly expressions?: readonly ExpressionOutline[];
}

export interface ExpressionOutline {
  readonly name: string;
  /** With each column's table. */
  readonly meant: string;
  /** As drizzle-kit may have written it, without them. */
  readonly bare: readonly string[];
}

export interface ColumnOutline {
  /** Its name in the database. */
  readonly name: string;
  /** Whether that name comes from its key, by way of `casing`. */
  readonly followsCasing: boolean;
  /** Only for a column that holds JSON or may hold times. */
  readonly mode?: "text" | "number" | "timestamp" | "timestamp_ms" | "json";
  /** Whether the schema says that the database has a default for it. */
  readonly hasDefault?: boolean;
  /** Those of its defaults that could be wrong for its mode. */
  readonly defaults?: readonly DefaultOutline[];
  /** Its default as SQL, where drizzle-kit writes one that reads as another value. */
  readonly miswritten?: { readonly written: string; readonly meant: string };
  /** For a generated column: its formula, and all that follows its name in a CREATE TABLE. */
  readonly generated?: { readonly formula: string; readonly definition: string };
}

export type DefaultOutline = { readonly method: "default" | "$defaultFn" | "$onUpdate" } & (
  | { readonly sql: string }
  /** The type of a JavaScript value that Drizzle cannot write to the column. */
  | { readonly type: string }
  | { readonly constant: string | number }
);

/** With "indexes", Drizzle leaves out the table of every column. */
type Render = (query: unknown, source?: "indexes") => string;

const IS_BEFORE_1 = npmVersion.startsWith("0.");
const IS_ALIAS = Symbol.for("drizzle:IsAlias");

/** Outlines each SQLite table and view among a schema's exports. */
export function outlineSchema(exports: readonly unknown[], casing?: string): TableOutline[] {
  return [...new Set(exports)].flatMap((each): TableOutline[] => {
    if (is(each, sqlite.SQLiteView)) return orNothing(() => outlineView(each, casing)) ?? [];
    if (!is(each, sqlite.SQLiteTable) || Reflect.get(each, IS_ALIAS)) return [];
    return orNothing(() => [outlineTable(each, casing)]) ?? [];
  });
}

/** The app's code may need a request or a secret, and what fails here proves nothing. */
function orNothing<T>(make: (() => T) | undefined): T | undefined {
  try {
    return make?.();
  } catch {
    return undefined;
  }
}

export function plainDialect(casing: string | undefined): sqlite.SQLiteSyncDialect {
  // Drizzle 1.0 has one dialect, and keeps the casing in each table.
  const { SQLiteSyncDialect, SQLiteDialect } = { ...sqlite };
  const Dialect = SQLiteSyncDialect ?? SQLiteDialect;
  return new Dialect({ casing: casing as Casing });
}

function renderer(casing: string | undefined): Render {
  const dialect = plainDialect(casing);
  return (query, source) => dialect.sqlToQuery(sql`${query}`.inlineParams(), source).sql;
}

function outlineView(view: sqlite.SQLiteView, casing: string | undefined): TableOutline[] {
  const { name, query, isAlias, selectedFields } = sqlite.getViewConfig(view);
  if (isAlias) return [];
  const fields = fieldsOf(selectedFields);
  const columns = fields.flatMap((field): ColumnOutline[] => {
    if (is(field, Column)) return [{ name: nameOf(field, casing), followsCasing: field.keyAsName }];
    return is(field, SQL.Aliased) ? [{ name: field.fieldAlias, followsCasing: false }] : [];
  });
  const expressions = [...fields, ...fieldsOfSubqueries(query)].flatMap((field) =>
    is(field, SQL.Aliased) ? outlineExpression(field, casing) : [],
  );
  return [{ kind: "view", name, columns, expressions }];
}

function fieldsOf(selection: object): unknown[] {
  // As they are stored, since a view's selection throws when asked for SQL that has no name.
  return Object.values(Object.getOwnPropertyDescriptors(selection)).flatMap(({ value }) =>
    value?.constructor === Object ? fieldsOf(value) : [value],
  );
}

function fieldsOfSubqueries(chunk: unknown): unknown[] {
  if (is(chunk, SQL)) return chunk.queryChunks.flatMap(fieldsOfSubqueries);
  if (!is(chunk, Subquery)) return [];
  return [...fieldsOf(chunk._.selectedFields), ...fieldsOfSubqueries(chunk._.sql)];
}

function outlineExpression(field: SQL.Aliased, casing: string | undefined): ExpressionOutline {
  const render = renderer(casing);
  const alias = ` as ${render(sql.identifier(field.fieldAlias))}`;
  // In a select from one table, Drizzle drops the tables of the columns that lie directly in it.
  const chunks = field.sql.queryChunks.map((chunk) =>
    is(chunk, Column) ? sql.identifier(nameOf(chunk, casing)) : chunk,
  );
  return {
    name: field.fieldAlias,
    meant: render(field.sql) + alias,
    // The second is what the database still has if the schema was mended and no migration made.
    bare: [render(new SQL(chunks)) + alias, render(field.sql, "indexes") + alias],
  };
}

function outlineTable(table: sqlite.SQLiteTable, casing: string | undefined): TableOutline {
  const render = renderer(casing);
  const { name, columns } = sqlite.getTableConfig(table);
  return {
    kind: "table",
    name,
    columns: columns.map((column) => ({
      name: nameOf(column, casing),
      followsCasing: column.keyAsName,
      hasDefault: column.default !== undefined,
      generated: outlineGenerated(column, render),
      ...outlineDefaults(column, render),
    })),
  };
}

function outlineGenerated(column: Column, render: Render): ColumnOutline["generated"] {
  if (!column.generated) return undefined;
  const { as, mode = "virtual" } = column.generated;
  const given: unknown = typeof as === "function" ? as() : as;
  const formula = is(given, SQL) ? render(given, "indexes") : String(given);
  const rest = `${mode.toUpperCase()}${column.notNull ? " NOT NULL" : ""}`;
  return { formula, definition: `${column.getSQLType()} GENERATED ALWAYS AS (${formula}) ${rest}` };
}

function outlineDefaults(column: Column, render: Render): Partial<ColumnOutline> {
  const given = column.default;
  if (is(column, sqlite.SQLiteTimestamp)) {
    const defaults = [
      ...outlineTime("default", given, render),
      ...outlineTime("$defaultFn", orNothing(column.defaultFn), render),
      ...outlineTime("$onUpdate", orNothing(column.onUpdateFn), render),
    ];
    return { mode: column.mode, defaults };
  }
  const mode = modeOf(column);
  if (is(given, SQL)) return { mode, defaults: [{ method: "default", sql: render(given) }] };
  if (given === undefined) return { mode };
  if (mode === "text" || mode === "number") {
    const mayBeTime =
      typeof given === "number" || (typeof given === "string" && !column.enumValues);
    return { mode, defaults: mayBeTime ? [{ method: "default", constant: given }] : [] };
  }
  return { mode, miswritten: given === null ? undefined : orNothing(() => miswrittenOf(column)) };
}

function modeOf(column: Column): ColumnOutline["mode"] {
  if (column.columnType === "SQLiteText") return "text";
  if (is(column, sqlite.SQLiteInteger)) return "number";
  return /^SQLite(Text|Blob)Json$/.test(column.columnType) ? "json" : undefined;
}

function outlineTime(
  method: DefaultOutline["method"],
  value: unknown,
  render: Render,
): DefaultOutline[] {
  if (value === undefined || value === null) return [];
  if (is(value, SQL)) return [{ method, sql: render(value) }];
  // From 1.0 on, the column takes a number too.
  if (typeof value === "number" && !IS_BEFORE_1) return [{ method, sql: `${value}` }];
  return typeof value === "object" ? [] : [{ method, type: typeof value }];
}

/** drizzle-kit writes a default without the column's own conversion. */
function miswrittenOf(column: Column): ColumnOutline["miswritten"] {
  const given = column.default;
  const written = typeof given === "object" ? JSON.stringify(given) : given;
  const meant = column.mapToDriverValue(given);
  // A conversion that gives SQL has no value to compare.
  if (typeof meant === "object" && !(meant instanceof Uint8Array)) return undefined;
  const read = (value: unknown): string | undefined =>
    orNothing(() => describe(column.mapFromDriverValue(asStored(value, column.getSQLType()))));
  const right = read(meant);
  if (right === undefined || read(written) === right) return undefined;
  return { written: literalOf(written), meant: literalOf(meant) };
}

/** What SQLite makes of a value in a column of this type. */
function asStored(value: unknown, type: string): unknown {
  const plain = typeof value === "boolean" || typeof value === "bigint" ? Number(value) : value;
  if (/char|clob|text/i.test(type)) return typeof plain === "number" ? String(plain) : plain;
  const isNumeric = typeof plain === "string" && /^-?\d+(\.\d+)?$/.test(plain);
  return isNumeric && !/blob/i.test(type) ? Number(plain) : plain;
}

function describe(value: unknown): string {
  return JSON.stringify([typeof value, value], (_, each: unknown) => {
    if (each instanceof Set || each instanceof Map) return [...each];
    return typeof each === "bigint" ? String(each) : each;
  });
}

function literalOf(value: unknown): string {
  if (typeof value === "string") return quoteText(value);
  if (!(value instanceof Uint8Array)) return String(value);
  return `x'${Array.from(value, (byte) => byte.toString(16).padStart(2, "0")).join("")}'`;
}
