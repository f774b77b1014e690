import { messageOf } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { currentPlatform } from "../../core/runtime/host.js";
import { listMigrations, type Migration } from "../../modules/migrate/registry.js";
import { type Columns, readAppSchema, readColumns } from "../../server/schema/app-schema.js";
import { readConfiguredSchema } from "../../server/schema/drizzle-config.js";
import { findDatabaseSlips, findSchemaSlips } from "../../server/schema/slips.js";
import { rehearse } from "../rehearse/rehearse.js";
import { inDatabase, migrationSets } from "./migration-sets.js";

/** Each finding is a warning, never a refusal: the app may well work, and a deploy may be urgent. */
export type Warn = (text: string) => void;

/** Checks the loaded app's schema against a database. It is missing if there is nothing to check. */
type DatabaseCheck = ((migrated: Columns) => string[]) | undefined;

/** Names the schema's slips, and fails if the migrations of a database do not run on an empty one. */
export async function checkSchemaAndMigrations(project: Project, warn: Warn): Promise<void> {
  const check = await checkDefinitions(project, warn);
  for (const [at, { databases, migrations }] of migrationSets().entries()) {
    const [db] = databases;
    const migrated = await inDatabase(currentPlatform(), db, () =>
      migrateScratch(project, migrations, db),
    );
    if (at === 0) for (const slip of check?.(migrated) ?? []) warn(slip);
  }
}

/** Names the schema's slips. It runs migrations that are functions only if SQL leaves a doubt. */
export async function checkSchema(project: Project, warn: Warn): Promise<void> {
  const check = await checkDefinitions(project, warn);
  if (!check) return;
  const checkAfter = (migrations: readonly Migration[]): Promise<string[]> =>
    migrateScratch(project, migrations).then(check, (error: unknown) => [
      `The schema's columns were not checked, since the migrations fail on an empty database.\n${messageOf(error)}`,
    ]);
  const all = listMigrations();
  const inSql = all.filter((migration) => "sql" in migration);
  let slips = await checkAfter(inSql);
  if (slips.length > 0 && inSql.length < all.length) slips = await checkAfter(all);
  for (const slip of slips) warn(slip);
}

async function checkDefinitions(project: Project, warn: Warn): Promise<DatabaseCheck> {
  const configured = await readConfiguredSchema(project.root);
  const schemas = [...readAppSchema().schemas, ...(configured ? [configured.schema] : [])];
  for (const slip of findSchemaSlips(schemas)) warn(slip);
  const hasTables = schemas.some(({ tables }) => tables.length > 0);
  // Without migrations, the tables are made some other way.
  if (!hasTables || listMigrations().length === 0) return undefined;
  return (migrated) => findDatabaseSlips(schemas, migrated);
}

async function migrateScratch(
  project: Project,
  migrations: readonly Migration[],
  db?: string,
): Promise<Columns> {
  let columns: Columns = [];
  await rehearse(project, migrations, { applied: [], db }, (database) => {
    columns = readColumns(database);
  });
  return columns;
}
