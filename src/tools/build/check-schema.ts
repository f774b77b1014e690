import { messageOf } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { currentPlatform } from "../../core/runtime/host.js";
import type { Migration } from "../../modules/migrate/registry.js";
import { type Built, copyStructure } from "../../server/schema/built.js";
import { outlineDeclared, report, type Warn } from "../../server/schema/check.js";
import { readConfiguredSchema } from "../../server/schema/drizzle-config.js";
import { examine, type Findings, type SchemaOutline } from "../../server/schema/faults.js";
import { rehearse } from "../rehearse/rehearse.js";
import { inDatabase, migrationSets } from "./migration-sets.js";

/** A migration that fails so would fail on any database. */
const UNREADABLE_SQL = /^Message: .*(syntax error|unrecognized token|parameter)/m;

/** Refuses a wrong schema, and migrations that do not run on an empty database. */
export async function checkSchemaAndMigrations(project: Project, warn: Warn): Promise<void> {
  report(await examineAfter(project, await readSchemas(project), () => true), warn);
}

/** Refuses a wrong schema. It runs migrations that are functions only if SQL leaves a doubt. */
export async function checkSchemaForBuild(project: Project, warn: Warn): Promise<void> {
  const schemas = await readSchemas(project);
  if (schemas.every(({ tables }) => tables.length === 0)) return;
  const after = (isRun: (migration: Migration) => boolean): Promise<Findings> =>
    examineAfter(project, schemas, isRun).catch((error: unknown) => {
      if (UNREADABLE_SQL.test(messageOf(error))) throw error;
      const doubt = `The schema's columns were not checked, since the migrations fail on an empty database.\n${messageOf(error)}`;
      return { ...examine(schemas, []), doubts: [doubt] };
    });
  const isSql = (migration: Migration): boolean => "sql" in migration;
  const hasFunctions = migrationSets().some(({ migrations }) => !migrations.every(isSql));
  const findings = await after(isSql);
  const isSettled = !hasFunctions || findings.faults.length + findings.doubts.length === 0;
  report(isSettled ? findings : await after(() => true), warn);
}

async function readSchemas({ root }: Project): Promise<SchemaOutline[]> {
  return [...(await outlineDeclared()), ...(await readConfiguredSchema(root))];
}

/** It leaves out a database without migrations, whose tables are made some other way. */
async function examineAfter(
  project: Project,
  schemas: readonly SchemaOutline[],
  isRun: (migration: Migration) => boolean,
): Promise<Findings> {
  const built: Built[] = [];
  try {
    for (const { databases, migrations } of migrationSets()) {
      if (migrations.length === 0) continue;
      const [db] = databases;
      await inDatabase(currentPlatform(), db, () =>
        rehearse(project, migrations.filter(isRun), { applied: [], db }, (database) => {
          built.push({ databases, connection: copyStructure(database) });
        }),
      );
    }
    return examine(schemas, built);
  } finally {
    for (const { connection } of built) connection.close();
  }
}
