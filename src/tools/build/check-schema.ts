import { messageOf } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { currentPlatform } from "../../core/runtime/host.js";
import type { Migration } from "../../modules/migrate/registry.js";
import { type Migrated, readAppSchema, readColumns } from "../../server/schema/app-schema.js";
import { readConfiguredSchema } from "../../server/schema/drizzle-config.js";
import { findMigratedSlips, findSchemaSlips } from "../../server/schema/slips.js";
import { rehearse } from "../rehearse/rehearse.js";
import { inDatabase, migrationSets } from "./migration-sets.js";

/** Each finding is a warning, never a refusal: the app may well work, and a deploy may be urgent. */
export type Warn = (text: string) => void;

/** Checks the loaded app's schemas against its databases. It is missing if there is nothing to check. */
type DatabaseCheck = ((migrated: readonly Migrated[]) => string[]) | undefined;

/** Names the schema's slips, and fails if the migrations of a database do not run on an empty one. */
export async function checkSchemaAndMigrations(project: Project, warn: Warn): Promise<void> {
  const check = await checkDefinitions(project, warn);
  const migrated = await migrateScratch(project, () => true);
  for (const slip of check?.(migrated) ?? []) warn(slip);
}

/** Names the schema's slips. It runs migrations that are functions only if SQL leaves a doubt. */
export async function checkSchema(project: Project, warn: Warn): Promise<void> {
  const check = await checkDefinitions(project, warn);
  if (!check) return;
  const checkAfter = (isRun: (migration: Migration) => boolean): Promise<string[]> =>
    migrateScratch(project, isRun).then(check, (error: unknown) => [
      `The schema's columns were not checked, since the migrations fail on an empty database.\n${messageOf(error)}`,
    ]);
  const isSql = (migration: Migration): boolean => "sql" in migration;
  const hasFunctions = migrationSets().some(({ migrations }) => !migrations.every(isSql));
  let slips = await checkAfter(isSql);
  if (slips.length > 0 && hasFunctions) slips = await checkAfter(() => true);
  for (const slip of slips) warn(slip);
}

async function checkDefinitions(project: Project, warn: Warn): Promise<DatabaseCheck> {
  const configured = await readConfiguredSchema(project.root);
  const schemas = [...readAppSchema().schemas, ...(configured ? [configured.schema] : [])];
  for (const slip of findSchemaSlips(schemas)) warn(slip);
  if (!schemas.some(({ tables }) => tables.length > 0)) return undefined;
  return (migrated) => findMigratedSlips(schemas, migrated);
}

/** It leaves out a database without migrations, whose tables are made some other way. */
async function migrateScratch(
  project: Project,
  isRun: (migration: Migration) => boolean,
): Promise<Migrated[]> {
  const migrated: Migrated[] = [];
  for (const { databases, migrations } of migrationSets()) {
    if (migrations.length === 0) continue;
    const [db] = databases;
    await inDatabase(currentPlatform(), db, () =>
      rehearse(project, migrations.filter(isRun), { applied: [], db }, (database) => {
        migrated.push({ databases, columns: readColumns(database) });
      }),
    );
  }
  return migrated;
}
