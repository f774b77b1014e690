import { registered } from "../../modules/migrate/registry.js";
import { declaredSchemas } from "../../modules/orm/declared.js";
import { outlineSchema, type TableOutline } from "../../modules/orm/drizzle/outline.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";

/** A schema as plain data, which can pass between processes. */
export interface SchemaOutline {
  readonly source: "createOrm" | "drizzle.config";
  readonly casing: string | undefined;
  readonly isForDb: boolean;
  readonly tables: readonly TableOutline[];
}

/** Each table and view of a database, with the names of its columns. */
export type Columns = readonly (readonly [table: string, columns: readonly string[]])[];

/** What a loaded app tells of its schema. */
export interface AppSchema {
  readonly schemas: readonly SchemaOutline[];
  /** Missing unless the app has migrations, and they have all run. */
  readonly migrated?: Columns;
}

export function readAppSchema(migrated?: () => Connection): AppSchema {
  return {
    schemas: declaredSchemas.map(({ exports, casing, isForDb }) => ({
      source: "createOrm",
      casing,
      isForDb,
      tables: outlineSchema(Object.values(exports ?? {}), casing),
    })),
    migrated: migrated && registered.length > 0 ? readColumns(migrated()) : undefined,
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
