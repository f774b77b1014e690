import { type Column, is, type Query, sql } from "drizzle-orm";
import { getTableConfig, SQLiteTable, SQLiteTimestamp } from "drizzle-orm/sqlite-core";
import { foldName } from "../../../core/sql/ddl.js";
import type { DeclaredSchema } from "../declared.js";
import { nameOf } from "./names.js";
import { plainDialect } from "./outline.js";

/** What a schema knows of a column, and the database does not. */
export interface DeclaredColumn {
  readonly mode?: (typeof MODES)[keyof typeof MODES] | "timestamp" | "timestamp_ms";
  readonly choices?: readonly string[];
  /** Runs its `$defaultFn`, or else its `$onUpdate`, as an insert does. */
  readonly makeDefault?: () => Query;
}

const MODES = {
  SQLiteBoolean: "boolean",
  SQLiteTextJson: "json",
  SQLiteBlobJson: "json_blob",
  SQLiteBigInt: "bigint_blob",
} as const;

/** By folded name. Nothing if the schema lacks the table. */
export function declaredColumns(
  { exports, casing }: DeclaredSchema,
  table: string,
): Map<string, DeclaredColumn> | undefined {
  const columns = Object.values(exports ?? {})
    .flatMap((each) => (is(each, SQLiteTable) ? getTableConfig(each) : []))
    .find(({ name }) => foldName(name) === foldName(table))?.columns;
  return (
    columns &&
    new Map(columns.map((column) => [foldName(nameOf(column, casing)), describe(column, casing)]))
  );
}

function describe(column: Column, casing: string | undefined): DeclaredColumn {
  const make = column.default === undefined ? (column.defaultFn ?? column.onUpdateFn) : undefined;
  return {
    mode: is(column, SQLiteTimestamp)
      ? column.mode
      : MODES[column.columnType as keyof typeof MODES],
    choices: column.enumValues,
    makeDefault:
      make && (() => plainDialect(casing).sqlToQuery(sql`${sql.param(make() ?? null, column)}`)),
  };
}
