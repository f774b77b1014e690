import type { CheckedDatabaseName } from "../../core/config/register.js";
import { FlingError } from "../../core/errors.js";
import { runtime } from "../../core/runtime/host.js";
import { createHandle } from "../db/handle.js";
import type { FlingDatabase } from "../db/transactions/fling-database.js";
import { ensureMigrated } from "./ensure.js";
import { duplicateName, keyOf, registered, type Source, sourcesOf } from "./registry.js";

/**
 * Options of {@link migrate}.
 * @example migrate("./analytics-migrations", { db: "ANALYTICS" });
 */
export interface MigrateOptions<Name extends string = string> {
  /** The database to migrate, or several, by their names in `bindings.d1`. Each has its own ledger. */
  db: CheckedDatabaseName<Name> | readonly CheckedDatabaseName<Name>[];
}

/**
 * Registers the `.sql` files in a folder, or one file. The path is relative to the project root.
 * All migrations run in order, each once, before the first request or query. Down parts never run.
 *
 * @example
 * migrate("./migrations");
 * migrate("./tenant-migrations", { db: ["ACME", "GLOBEX"] });
 */
export function migrate<Name extends string>(path: string, options: MigrateOptions<Name>): void;
/** Registers SQL for these databases. */
export function migrate<Name extends string>(
  name: string,
  sql: string,
  options: MigrateOptions<Name>,
): void;
/** Registers a function that runs once for each of these databases, and is given that database. */
export function migrate<Name extends string>(
  name: string,
  run: (database: FlingDatabase) => unknown,
  options: MigrateOptions<Name>,
): void;
/** Registers the `.sql` files in a folder, or one file, for `db`. */
export function migrate(path: string): void;
/** Registers SQL. It runs atomically, together with its entry in the ledger. */
export function migrate(name: string, sql: string): void;
/** Registers a function. It is atomic on Node. On D1, one that fails after a write runs again only when you ask. */
export function migrate(name: string, run: () => unknown): void;
export function migrate(name: string, ...rest: unknown[]): void {
  if (typeof name !== "string" || name.trim() === "") throw wrongCall();
  const [body] = rest;
  const hasBody = typeof body === "string" || typeof body === "function";
  const options = rest.slice(hasBody ? 1 : 0);
  const databases = options.length === 0 ? [undefined] : readDatabases(options[0]);

  let source: Source = name;
  if (typeof body === "string") source = { name, sql: body };
  else if (typeof body === "function" && options.length === 0) source = { name, run: () => body() };
  else if (typeof body === "function")
    source = { name, run: (platform) => body(createHandle(() => platform)) };

  const hasSameName = (other: Source): boolean => typeof other !== "string" && other.name === name;
  if (hasBody && databases.some((db) => sourcesOf(db).some(hasSameName))) throw duplicateName(name);
  runtime.prepare = ensureMigrated;
  for (const db of databases) if (!sourcesOf(db).includes(source)) registered.push({ source, db });
}

function readDatabases(options: unknown): (string | undefined)[] {
  const { db, ...unknown } = Object(options) as { db?: unknown };
  const names = [db].flat();
  if (Object.keys(unknown).length > 0 || names.length === 0) throw wrongCall();
  if (!names.every((name) => typeof name === "string")) throw wrongCall();
  return names.map(keyOf);
}

function wrongCall(): FlingError {
  return new FlingError("MIGRATION_INVALID", "migrate() was called with the wrong arguments.", {
    next: 'Call migrate(path), migrate(name, sql) or migrate(name, async () => { … }). For other databases, add { db: "NAME" } or { db: ["ONE", "TWO"] }.',
  });
}
