import type { D1Database } from "../../core/bindings/d1.js";
import { messageOf, newerFormat } from "../../core/errors.js";
import { openTransaction } from "./scope.js";

/** D1 has no `user_version`, so the format of each group of our tables is a row here. */
export const FORMATS_TABLE = "_fling_formats";

/** Whether a table is ours, Cloudflare's, Litestream's or SQLite's rather than the app's. */
export function isSystemTable(name: string): boolean {
  return /^(_migrations$|_fling_|_cf_|_litestream_|sqlite_)/i.test(name);
}

export function isMissingTable(error: unknown): boolean {
  return messageOf(error).includes("no such table");
}

/**
 * Describes a group of our tables in the app's database. `steps[n]` holds the statements that take
 * it from format `n` to `n + 1`, so a released step never changes. The function returned creates or
 * upgrades the tables; it costs one query per process or isolate, and is safe in a race.
 */
export function systemTables(
  name: string,
  steps: readonly (readonly string[])[],
): (database: D1Database, options?: { again?: boolean }) => Promise<void> {
  const ready = new WeakSet<D1Database>();

  const readVersion = async (database: D1Database): Promise<number> => {
    const version = await database
      .prepare(`SELECT max(version) AS version FROM ${FORMATS_TABLE} WHERE name = ?`)
      .bind(name)
      .first<number | null>("version")
      .catch((error: unknown) => (isMissingTable(error) ? null : Promise.reject(error)));
    if (version && version > steps.length)
      throw newerFormat(`The ${name} data`, version, steps.length);
    return version ?? 0;
  };

  const upgrade = (database: D1Database, from: number): Promise<unknown> =>
    database.batch([
      database.prepare(
        `CREATE TABLE IF NOT EXISTS ${FORMATS_TABLE} (name TEXT NOT NULL, version INTEGER NOT NULL, PRIMARY KEY (name, version)) WITHOUT ROWID`,
      ),
      // The loser of a race fails on this key, before it changes anything.
      database.prepare(`INSERT INTO ${FORMATS_TABLE} VALUES (?, ?)`).bind(name, steps.length),
      ...steps.slice(from).flatMap((step) => step.map((sql) => database.prepare(sql))),
    ]);

  return async (database, { again = false } = {}) => {
    if (ready.has(database) && !again) return;
    const version = await readVersion(database);
    if (version < steps.length) {
      await upgrade(database, version).catch(async (error: unknown) => {
        if ((await readVersion(database)) < steps.length) throw error;
      });
    }
    // A transaction may yet roll them back.
    if (!openTransaction.get()) ready.add(database);
  };
}
