import type { TableOutline } from "../../modules/orm/drizzle/outline.js";
import type { Columns, Migrated, SchemaOutline } from "./app-schema.js";
import { findMissing } from "./missing.js";
import { findWrongDefaults } from "./time-defaults.js";

/** The slips that show in the schemas themselves, each as a warning with its fix. */
export function findSchemaSlips(schemas: readonly SchemaOutline[]): string[] {
  const tables = withoutRepeats(schemas).flatMap((schema) => schema.tables);
  return [...new Set([...findWrongDefaults(tables), ...tables.flatMap(findBoundValues)])];
}

/** What the schemas have and the migrated database lacks, each as a warning with its likely cause. Each is held against its own database. */
export function findMigratedSlips(
  schemas: readonly SchemaOutline[],
  migrated: readonly Migrated[],
): string[] {
  const forDb = withoutRepeats(schemas).filter((schema) => schema.isForDb);
  const slips = forDb.flatMap((schema) => {
    const { db } = schema;
    const built = migrated.filter(({ databases }) => db === undefined || databases.includes(db));
    const where = db && migrated.length > 1 ? `In the database ${built[0]?.databases[0]}: ` : "";
    // Without migrations, the tables are made some other way.
    return built.length === 0 ? [] : findMissing(schema, merge(built)).map((slip) => where + slip);
  });
  return [...new Set(slips)];
}

/** For a schema that does not name its database, a table or a column in any of them will do. */
function merge(built: readonly Migrated[]): Columns {
  const tables = new Map<string, string[]>();
  for (const [name, columns] of built.flatMap((each) => each.columns))
    tables.set(name, [...(tables.get(name) ?? []), ...columns]);
  return [...tables];
}

/** A table that the app gave to `createOrm` is checked as the app will use it, and only so. */
function withoutRepeats(schemas: readonly SchemaOutline[]): SchemaOutline[] {
  const inUse = new Set(
    schemas.flatMap(({ source, tables }) =>
      source === "createOrm" ? tables.map(({ name }) => name) : [],
    ),
  );
  return schemas.map((schema) =>
    schema.source === "createOrm"
      ? schema
      : { ...schema, tables: schema.tables.filter(({ name }) => !inUse.has(name)) },
  );
}

function findBoundValues({ name, bound }: TableOutline): string[] {
  return bound.map(
    ({ part, sql }) =>
      `${part} of ${name} binds a value, which a migration cannot hold: ${sql}\n` +
      "Write the value in the sql`…` text, or add .inlineParams() to the expression. Then generate its migration again.",
  );
}
