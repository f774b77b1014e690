// The check of an app's schema that every way of serving, testing or deploying it goes through.
import { FlingError } from "../../core/errors.js";
import { foldName } from "../../core/sql/ddl.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import { alikeDatabases, listMigrations } from "../../modules/migrate/registry.js";
import { runMigrations } from "../../modules/migrate/run.js";
import { readStatus } from "../../modules/migrate/status.js";
import { declaredSchemas } from "../../modules/orm/declared.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { type Built, copyStructure, listTables } from "./built.js";
import { findDrizzleConfig, readConfiguredSchema } from "./drizzle-config.js";
import { examine, type Findings, type SchemaOutline } from "./faults.js";

export type Warn = (text: string) => void;

/**
 * Refuses a schema that is wrong for the platform's databases, as they will be once their pending
 * migrations have run. It changes nothing. It gives false if it could not foresee them all.
 */
export async function checkSchema(app: NodePlatform, warn: Warn): Promise<boolean> {
  const { root } = app.project;
  const declared = await outlineDeclared();
  if (declared.length === 0 && !findDrizzleConfig(root)) return true;

  const groups = alikeDatabases();
  const built: Built[] = [];
  try {
    for (const databases of groups) {
      const connection = await foresee(app, databases[0]);
      if (connection) built.push({ databases, connection });
    }
    // Reading drizzle-kit's config takes a process, which most apps can do without.
    const configured = covers(declared, built) ? [] : await readConfiguredSchema(root);
    const isComplete = built.length === groups.length;
    report(examine([...declared, ...configured], built), isComplete ? warn : () => {});
    return isComplete;
  } finally {
    for (const { databases, connection } of built)
      if (connection !== app.named(databases[0]).connection) connection.close();
  }
}

/** The schemas that the loaded app gave to `createOrm`. */
export async function outlineDeclared(): Promise<SchemaOutline[]> {
  // An app without one may have no Drizzle to import.
  if (declaredSchemas.length === 0) return [];
  const { outlineSchema } = await import("../../modules/orm/drizzle/outline.js");
  return declaredSchemas.flatMap(({ exports, casing, db }): SchemaOutline[] => {
    const tables = outlineSchema(Object.values(exports ?? {}), casing);
    if (tables.length === 0) return [];
    return [{ source: "createOrm", casing, isForDb: db() !== undefined, db: db(), tables }];
  });
}

export function report({ faults, doubts }: Findings, warn: Warn): void {
  for (const doubt of doubts) warn(doubt);
  if (faults.length === 0) return;
  throw new FlingError("SCHEMA_INVALID", ["The schema is wrong.", ...faults].join("\n\n"), {
    next: "If no database has run the migration that made the mistake, first remove it with `npx drizzle-kit drop`. Otherwise keep it, and put any SQL shown here in a new one from `npx drizzle-kit generate --custom`.",
  });
}

function covers(schemas: readonly SchemaOutline[], built: readonly Built[]): boolean {
  const known = new Set(schemas.flatMap(({ tables }) => tables.map(({ name }) => foldName(name))));
  const tables = built.flatMap(({ connection }) => listTables(connection));
  return known.size > 0 && tables.every((name) => isSystemTable(name) || known.has(foldName(name)));
}

/** The database, or if migrations are pending, a copy without its rows on which they have run. */
async function foresee(app: NodePlatform, db: string): Promise<Connection | undefined> {
  const platform = app.named(db);
  const statuses = await readStatus(platform.DB, listMigrations(db));
  const pending = statuses.filter(({ state }) => state === "pending");
  if (pending.length === 0) return platform.connection;
  // A function may have effects beyond the database, so it must not run twice.
  if (pending.some(({ migration }) => migration && "run" in migration)) return undefined;

  const database = copyStructure(platform.connection);
  const scratch = new NodePlatform(app.project, { inMemory: true, database, secrets: app.secrets });
  try {
    await runMigrations(scratch, statuses, undefined, () => {});
    return database;
  } catch {
    // It may need rows. If it fails on the real database too, it is reported then.
    database.close();
    return undefined;
  }
}
