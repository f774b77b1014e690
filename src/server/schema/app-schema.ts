import { alikeDatabases } from "../../modules/migrate/registry.js";
import { declaredSchemas } from "../../modules/orm/declared.js";
import { outlineSchema, type TableOutline } from "../../modules/orm/drizzle/outline.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";

/** A schema as plain data, which can pass between processes. */
export interface SchemaOutline {
  readonly source: "createOrm" | "drizzle.config";
  readonly casing: string | undefined;
  /** Whether its tables are in a database that the app's migrations build. */
  readonly isForDb: boolean;
  /** Which one. drizzle-kit's config does not say. */
  readonly db?: string;
  readonly tables: readonly TableOutline[];
}

/** Each table and view of a database, with the names of its columns. */
export type Columns = readonly (readonly [table: string, columns: readonly string[]])[];

/** What the migrations built, in each of some databases that have the same ones. */
export interface Migrated {
  readonly databases: readonly string[];
  readonly columns: Columns;
}

/** What a loaded app tells of its schema. */
export interface AppSchema {
  readonly schemas: readonly SchemaOutline[];
  /** Missing unless the app has migrations, and they have all run. */
  readonly migrated?: readonly Migrated[];
}

export function readAppSchema(connectionOf?: (db: string) => Connection): AppSchema {
  const groups = connectionOf ? alikeDatabases() : [];
  return {
    schemas: declaredSchemas.map(({ exports, casing, db }) => ({
      source: "createOrm",
      casing,
      isForDb: db !== undefined,
      db,
      tables: outlineSchema(Object.values(exports ?? {}), casing),
    })),
    migrated:
      connectionOf && groups.length > 0
        ? groups.map((databases) => ({
            databases,
            columns: readColumns(connectionOf(databases[0])),
          }))
        : undefined,
  };
}

export function readColumns(connection: Connection): Columns {
  const tables = connection.prepare(
    "SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view')",
  );
  const columns = connection.prepare("SELECT name FROM pragma_table_xinfo(?)").pluck();
  return (tables.raw().all() as [string, string][]).flatMap(([name, type]): Columns => {
    try {
      return [[name, columns.all(name) as string[]]];
    } catch {
      // A view of a table that is gone has no columns to tell.
      return type === "view" ? [[name, []]] : [];
    }
  });
}
