import { FlingError } from "../../core/errors.js";
import type { Platform } from "../../core/platform.js";
import {
  currentHost,
  currentPlatform,
  type MigrationFile,
  type SkipReason,
} from "../../core/runtime/host.js";
import { shared } from "../../core/runtime/shared.js";
import { inRunningOrder } from "./order.js";

/** A migration, ready to run: SQL from a file or a string, or a function. */
export type Migration = SqlMigration | FunctionMigration;
export type SqlMigration = Partial<MigrationFile> & { name: string; sql: string };
export type FunctionMigration = { name: string; run: (platform: Platform) => unknown };

/** A migration, or a path, which is read only when needed. */
export type Source = Migration | string;

export interface Registration {
  readonly source: Source;
  /** The database's name. The first database goes without one. */
  readonly db: string | undefined;
}

/** What each call of `migrate` gave to each database, in order. */
export const registered: Registration[] = shared("migrations", () => []);

/** What is registered for the database of that name, or else for the first. */
export function sourcesOf(db?: string): Source[] {
  const key = keyOf(db);
  return registered.flatMap((each) => (each.db === key ? [each.source] : []));
}

export function keyOf(db: string | undefined): Registration["db"] {
  return db === undefined || currentPlatform().bindings.require(db, "d1").isFirst ? undefined : db;
}

/** Every path that was given to `migrate`, once, however many databases it serves. */
export function migrationPaths(): string[] {
  return [
    ...new Set(registered.flatMap(({ source }) => (typeof source === "string" ? source : []))),
  ];
}

/** The names of the databases that have migrations, in the config's order. */
export function migratedDatabases(): string[] {
  const keys = new Set(registered.map(({ db }) => db));
  return currentPlatform()
    .bindings.ofKind("d1")
    .map(({ name }) => name)
    .filter((name) => keys.has(keyOf(name)));
}

/** The names, in groups that have the same migrations, so that one can stand for the rest. */
export function alikeDatabases(names: string[] = migratedDatabases()): [string, ...string[]][] {
  const functions = [...new Set(registered.map(({ source }) => Object(source).run))];
  const identify = (key: string, value: unknown): unknown =>
    key === "run" ? functions.indexOf(value) : value;
  const groups = new Map<string, [string, ...string[]]>();
  for (const name of names) {
    const key = JSON.stringify(sourcesOf(name), identify);
    groups.set(key, [...(groups.get(key) ?? []), name] as [string, ...string[]]);
  }
  return [...groups.values()];
}

/**
 * A database's migrations in running order, and then the files that are skipped. Without a name,
 * those of the first database.
 */
export function listMigrations(db?: string): Migration[] {
  const sources = sourcesOf(db);
  const folders = sources
    .filter((source) => typeof source === "string")
    .map((path) => currentHost().readMigrations(path));
  const migrations = inRunningOrder<Migration>(
    folders.map((files) => files.filter((file) => !file.skipped)),
    sources.filter((source) => typeof source !== "string"),
  );
  const names = new Set<string>();
  for (const { name } of migrations) {
    if (names.has(name)) throw duplicateName(name);
    names.add(name);
  }

  const lacking = folders
    .flat()
    .filter(({ name, skipped }) => skipped === "code" && !names.has(withoutExtension(name)));
  if (lacking[0]) {
    throw new FlingError(
      "MIGRATION_INVALID",
      `These migrations are not SQL, so flingkit cannot run them: ${lacking.map(({ file }) => file).join(", ")}.`,
      {
        next: `Write each as a .sql file or a function of the same name, as in migrate("${withoutExtension(lacking[0].name)}", async () => { … }). If no database needs it any more, remove the file.`,
      },
    );
  }

  // A file that its folder skips may be registered by a path of its own.
  const running = new Set(folders.flat().flatMap(({ file, skipped }) => (skipped ? [] : file)));
  const skipped = folders.flat().filter(({ file }) => !running.has(file));
  return [...migrations, ...new Map(skipped.map((each) => [each.file, each])).values()];
}

function withoutExtension(name: string): string {
  return name.slice(0, name.lastIndexOf("."));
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
