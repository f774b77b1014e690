import type { DrizzleConfig } from "drizzle-orm";
import { type DrizzleD1Database, drizzle } from "drizzle-orm/d1";
import type { D1Database } from "../bindings/d1.js";
import { db } from "../db/db.js";

/** Drizzle's own options, less the schema. */
export type OrmOptions = Omit<DrizzleConfig, "schema">;

/** Drizzle's database, typed by a schema. */
export type Orm<Schema extends Record<string, unknown>> = DrizzleD1Database<Schema> & {
  $client: D1Database;
};

/** Makes a Drizzle database over `db`. It does no I/O, so it is safe at module level. */
export function createOrm<Schema extends Record<string, unknown>>(
  schema: Schema,
  options: OrmOptions = {},
): Orm<Schema> {
  return drizzle(db, { ...options, schema });
}
