// Drizzle 1.0 drops some of these names, and importing a missing one by name would stop every app
// from loading, with or without the ORM. So they are read from the namespace, here alone.
import * as drizzle from "drizzle-orm";
import * as sqlite from "drizzle-orm/sqlite-core";
import { npmVersion } from "drizzle-orm/version";
import { FlingError } from "../../../core/errors.js";
import { isTable } from "./entities.js";

const orEmptyClass = <Class>(base: Class): Class => base ?? (class {} as Class);

export const BaseDatabase = orEmptyClass(sqlite.BaseSQLiteDatabase);
export const BaseDelete = orEmptyClass(sqlite.SQLiteDeleteBase);
export const BaseDialect = orEmptyClass(sqlite.SQLiteAsyncDialect);
export const BaseInsert = orEmptyClass(sqlite.SQLiteInsertBase);
export const BasePreparedQuery = orEmptyClass(sqlite.SQLitePreparedQuery);
export const BaseSelect = orEmptyClass(sqlite.SQLiteSelectBase);
export const BaseSession = orEmptyClass(sqlite.SQLiteSession);
export const BaseTransaction = orEmptyClass(sqlite.SQLiteTransaction);
export const BaseUpdate = orEmptyClass(sqlite.SQLiteUpdateBase);

/** What relational queries need. */
export const relations = {
  normalize: drizzle.normalizeRelation,
  operators: drizzle.getOperators,
  orderings: drizzle.getOrderByOperators,
};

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

export function requireSupportedDrizzle(): void {
  if (npmVersion.startsWith("0.")) return;
  throw new FlingError(
    "DRIZZLE_UNSUPPORTED",
    `createOrm supports drizzle-orm 0.45, and ${npmVersion} is installed.`,
    {
      next: 'Use drizzle(db) from "drizzle-orm/d1", which works with this version, or run: npm install drizzle-orm@0.45',
    },
  );
}
