import type { D1Database } from "../../core/bindings/d1.js";
import type { Target } from "../../core/platform.js";
import { Database } from "../../modules/db/database.js";
import { openConnection } from "./sqlite/connection.js";
import { SqliteDriver } from "./sqlite/driver.js";

/**
 * Options of {@link openDatabase}.
 * @example const archive = openDatabase("archive.db", { target: "node" });
 */
export interface OpenDatabaseOptions {
  /** `"cloudflare"`, the default, refuses what D1 refuses. `"node"` lifts D1's limits. */
  target?: Target;
}

/**
 * A SQLite database with D1's interface.
 * @example
 * const scratch = openDatabase(":memory:");
 * scratch.close();
 */
export interface LocalDatabase extends D1Database {
  /** Releases the file. A process can exit without it. */
  close(): void;
}

/**
 * Opens a SQLite file, or `":memory:"`, as a database that behaves like D1. It stands alone:
 * the project's config and migrations do not apply to it.
 *
 * @example
 * const database = openDatabase(":memory:");
 * await database.exec("create table notes (body text)");
 */
export function openDatabase(path: string, options: OpenDatabaseOptions = {}): LocalDatabase {
  const connection = openConnection(path);
  const database = new Database(new SqliteDriver(connection, options.target ?? "cloudflare"));
  return Object.assign(database, {
    close(): void {
      connection.close();
    },
  });
}
