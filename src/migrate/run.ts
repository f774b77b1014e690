import type { Platform } from "../platform.js";
import { runInScope } from "../runtime/scope.js";
import { splitStatements } from "../sql/split.js";
import type { Migration } from "./registry.js";
import { migrationFailure } from "./report.js";

/** Applies the migrations that the ledger lacks, in order, and stops at the first failure. */
export async function runMigrations(platform: Platform, migrations: Migration[]): Promise<void> {
  const { DB, transaction = (work) => work() } = platform;
  await DB.prepare(
    "CREATE TABLE IF NOT EXISTS _migrations (name TEXT PRIMARY KEY, applied_at TEXT NOT NULL)",
  ).run();
  for (const migration of migrations) {
    const { name } = migration;
    const record = DB.prepare("INSERT INTO _migrations VALUES (?, datetime('now'))").bind(name);
    await transaction(async () => {
      if (await DB.prepare("SELECT 1 FROM _migrations WHERE name = ?").bind(name).first()) return;
      if ("run" in migration) await runInScope({ platform, migrating: true }, migration.run);
      const statements = "sql" in migration ? [...splitStatements(migration.sql)] : [];
      await DB.batch([record, ...statements.map(({ text }) => DB.prepare(text))]);
    }).catch((error: unknown) => {
      throw migrationFailure(name, error);
    });
  }
}
