import { type Column, getTableColumns, getTableName, is, Table } from "drizzle-orm";
import { toCamelCase, toSnakeCase } from "drizzle-orm/casing";
import { npmVersion } from "drizzle-orm/version";
import type { DeclaredTable } from "../../../core/runtime/host.js";

/** A column's name in the database. From 1.0, Drizzle has applied the casing already. */
export function nameOf({ name, keyAsName }: Column, casing: string | undefined): string {
  if (!keyAsName || !casing || !npmVersion.startsWith("0.")) return name;
  return casing === "snake_case" ? toSnakeCase(name) : toCamelCase(name);
}

export function tablesOf(exports: object | undefined, casing: string | undefined): DeclaredTable[] {
  return Object.values(exports ?? {})
    .filter((each) => is(each, Table))
    .map((table) => ({
      name: getTableName(table),
      columns: Object.values(getTableColumns(table)).map((column) => nameOf(column, casing)),
    }));
}
