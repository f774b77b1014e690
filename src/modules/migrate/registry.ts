import { FlingError } from "../../core/errors.js";
import { currentHost, type MigrationFile } from "../../core/runtime/host.js";
import { shared } from "../../core/runtime/shared.js";

/** A migration, ready to run: SQL from a file or a string, or a function. */
export type Migration = SqlMigration | FunctionMigration;
export type SqlMigration = Partial<MigrationFile> & { name: string; sql: string };
export type FunctionMigration = { name: string; run: () => unknown };

/** Each call of `migrate`, in order. A string is a path, which is read only when needed. */
export const registered: (Migration | string)[] = shared("migrations", () => []);

/** Every registered migration, in name order. */
export function listMigrations(): Migration[] {
  const migrations = registered
    .flatMap((source): Migration[] =>
      typeof source === "string" ? currentHost().readMigrations(source) : [source],
    )
    .sort((a, b) => compareNames(a.name, b.name));
  const twin = migrations.find(({ name }, at) => name === migrations[at + 1]?.name);
  if (twin) throw duplicateName(twin.name);
  return migrations;
}

/** By code unit, so that the order is the same in every locale. */
export function compareNames(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export function duplicateName(name: string): FlingError {
  return new FlingError("MIGRATION_DUPLICATE", `Two migrations are named "${name}".`, {
    next: "Rename the one that has not been applied anywhere.",
  });
}
