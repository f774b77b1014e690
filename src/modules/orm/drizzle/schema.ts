import * as drizzle from "drizzle-orm";
import { isTable } from "./entities.js";

export type Schema = drizzle.RelationalSchemaConfig<drizzle.TablesRelationalConfig>;

/** The latest schema to be read, by its first table. The object that lists them may be a new one. */
const latest = new WeakMap<object, { exports: unknown[]; read: Omit<Schema, "fullSchema"> }>();

/** ORMs with the same exports get the same configs, and so share their compiled relational queries. */
export function readSchema(fullSchema: Record<string, unknown>): Schema {
  const exports = Object.entries(fullSchema).flatMap(([key, value]) => [
    key,
    value,
    isTable(value) && drizzle.getTableName(value),
  ]);
  const first = exports.find(isTable);
  const known = first && latest.get(first);
  if (
    known?.exports.length === exports.length &&
    known.exports.every((each, at) => each === exports[at])
  ) {
    return { fullSchema, ...known.read };
  }
  const { tables, tableNamesMap } = drizzle.extractTablesRelationalConfig(
    fullSchema,
    drizzle.createTableRelationsHelpers,
  );
  const read = { schema: tables, tableNamesMap };
  if (first) latest.set(first, { exports, read });
  return { fullSchema, ...read };
}
