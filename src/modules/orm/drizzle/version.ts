// Drizzle 1.0 drops some of these names, and importing a missing one by name would stop every app
// from loading, with or without the ORM. So they are read from the namespace, here alone.
import * as drizzle from "drizzle-orm";
import * as sqlite from "drizzle-orm/sqlite-core";
import { npmVersion } from "drizzle-orm/version";
import { FlingError } from "../../../core/errors.js";

const orStandIn = <Class>(base: Class): Class => base ?? (class {} as Class);

export const BaseDatabase = orStandIn(sqlite.BaseSQLiteDatabase);
export const BaseDelete = orStandIn(sqlite.SQLiteDeleteBase);
export const BaseDialect = orStandIn(sqlite.SQLiteAsyncDialect);
export const BaseInsert = orStandIn(sqlite.SQLiteInsertBase);
export const BasePreparedQuery = orStandIn(sqlite.SQLitePreparedQuery);
export const BaseSelect = orStandIn(sqlite.SQLiteSelectBase);
export const BaseSession = orStandIn(sqlite.SQLiteSession);
export const BaseTransaction = orStandIn(sqlite.SQLiteTransaction);
export const BaseUpdate = orStandIn(sqlite.SQLiteUpdateBase);

/** What relational queries need. */
export const relations = {
  normalize: drizzle.normalizeRelation,
  operators: drizzle.getOperators,
  orderings: drizzle.getOrderByOperators,
};

export type Schema = drizzle.RelationalSchemaConfig<drizzle.TablesRelationalConfig>;

export function readSchema(fullSchema: Record<string, unknown>): Schema {
  const { tables, tableNamesMap } = drizzle.extractTablesRelationalConfig(
    fullSchema,
    drizzle.createTableRelationsHelpers,
  );
  return { fullSchema, schema: tables, tableNamesMap };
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
