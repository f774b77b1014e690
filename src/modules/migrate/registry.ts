import { FlingError } from "../../core/errors.js";
import { currentHost, type MigrationFile, type SkipReason } from "../../core/runtime/host.js";
import { shared } from "../../core/runtime/shared.js";
import { inRunningOrder } from "./order.js";

/** A migration, ready to run: SQL from a file or a string, or a function. */
export type Migration = SqlMigration | FunctionMigration;
export type SqlMigration = Partial<MigrationFile> & { name: string; sql: string };
export type FunctionMigration = { name: string; run: () => unknown };

/** Each call of `migrate`, in order. A string is a path, which is read only when needed. */
export const registered: (Migration | string)[] = shared("migrations", () => []);

/** Every registered migration in running order, and then the files that are skipped. */
export function listMigrations(): Migration[] {
  const folders = registered
    .filter((source) => typeof source === "string")
    .map((path) => currentHost().readMigrations(path));
  const migrations = inRunningOrder<Migration>(
    folders.map((files) => files.filter((file) => !file.skipped)),
    registered.filter((source) => typeof source !== "string"),
  );
  const names = new Set<string>();
  for (const { name } of migrations) {
    if (names.has(name)) throw duplicateName(name);
    names.add(name);
  }

  // A file that its folder skips may be registered by a path of its own.
  const running = new Set(folders.flat().flatMap(({ file, skipped }) => (skipped ? [] : file)));
  const skipped = folders.flat().filter(({ file }) => !running.has(file));
  return [...migrations, ...new Map(skipped.map((each) => [each.file, each])).values()];
}

export function isSkipped(
  migration: Migration,
): migration is SqlMigration & { skipped: SkipReason } {
  return "sql" in migration && migration.skipped !== undefined;
}

export function duplicateName(name: string): FlingError {
  return new FlingError("MIGRATION_DUPLICATE", `Two migrations are named "${name}".`, {
    next: "Rename the one that has not been applied anywhere.",
  });
}
