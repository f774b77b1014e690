import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import type { Platform } from "../../core/platform.js";
import { currentPlatform } from "../../core/runtime/host.js";
import { alikeDatabases, listMigrations, type Migration } from "../../modules/migrate/registry.js";
import { aboutDatabase } from "../../modules/migrate/report.js";

/** Migrations, and the databases that have exactly these. They are tried once for all of them. */
export interface MigrationSet {
  readonly databases: readonly [string, ...string[]];
  readonly migrations: readonly Migration[];
}

/** The loaded app's sets. Each database is in one, and the main database's set comes first. */
export function migrationSets(): MigrationSet[] {
  const names = currentPlatform()
    .bindings.ofKind("d1")
    .map(({ name }) => name);
  return alikeDatabases(names).map((databases) => ({
    databases,
    migrations: listMigrations(databases[0]),
  }));
}

/** In an app with several databases, a failure of `work` says which it was in. */
export async function inDatabase<T>(
  platform: Platform,
  db: string,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    const problem = aboutDatabase(platform.named(db), messageOf(cause));
    if (problem === messageOf(cause)) throw cause;
    throw new FlingError(codeOf(cause) ?? "MIGRATION_FAILED", problem, { cause });
  }
}
