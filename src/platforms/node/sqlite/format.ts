import { newerFormat } from "../../../core/errors.js";
import type { Connection } from "./connection.js";

/**
 * Brings a SQLite file of ours up to date. `steps[n]` is the SQL that takes it from format `n` to
 * `n + 1`, so a released step never changes. The version is the file's `user_version`.
 */
export function ensureFormat(connection: Connection, steps: readonly string[]): void {
  const version = (): number => {
    const found = connection.pragma("user_version", { simple: true }) as number;
    if (found > steps.length) throw newerFormat(connection.name, found, steps.length);
    return found;
  };
  if (version() === steps.length) return;
  const upgrade = connection.transaction(() => {
    // Asked again under the lock, since another process may have been first.
    for (const step of steps.slice(version())) connection.exec(step);
    connection.pragma(`user_version = ${steps.length}`);
  });
  upgrade.immediate();
}
