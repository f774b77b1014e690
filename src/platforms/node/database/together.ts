import { FlingError } from "../../../core/errors.js";
import type { Platform } from "../../../core/platform.js";
import { runInScope } from "../../../core/runtime/scope.js";
import { labelError } from "../../../modules/migrate/report.js";
import { runMigrations } from "../../../modules/migrate/run.js";
import { updateSearchIndexes } from "../../../modules/migrate/search-indexes.js";
import type { MigrationStatus } from "../../../modules/migrate/status.js";
import { asOneChange } from "./snapshots.js";

const ORPHANS = `SELECT count(*) AS orphans FROM sqlite_master AS t, pragma_foreign_key_check(t.name)
  WHERE t.type = 'table' AND t.sql LIKE '%DEFERRED%'`;

export interface DatabaseToMigrate {
  readonly platform: Platform;
  readonly statuses: readonly MigrationStatus[];
  onApplied(name: string): void;
  notify(notice: string): void;
}

/**
 * Migrates databases so that all move or none does. If several have migrations pending, each gets
 * one transaction, and none commits until the last migration has passed.
 */
export async function migrateTogether(databases: readonly DatabaseToMigrate[]): Promise<void> {
  const pending = databases.filter(({ statuses }) =>
    statuses.some(({ state }) => state === "pending"),
  );
  const held = pending.length > 1 ? pending : [];
  const news: (() => void)[] = [];
  const onceCommitted = (tell: (text: string) => void) => (text: string) =>
    held.length > 0 ? void news.push(() => tell(text)) : tell(text);

  const migrateAll = async (): Promise<void> => {
    for (const { platform, statuses, onApplied, notify } of databases) {
      const run = (): Promise<void> =>
        runMigrations(platform, statuses, onceCommitted(onApplied), onceCommitted(notify));
      const isHeld = held.some((each) => each.platform === platform);
      await (isHeld ? checkingDeferredKeys(platform, run) : run()).catch((error: Error) => {
        if (held.length > 0) error.message += "\nNo database was migrated.";
        throw labelError(platform, error);
      });
    }
  };
  // In the config's order, so that two processes cannot wait for each other.
  const holdFrom = (at: number): Promise<void> =>
    held[at]?.platform.transaction?.(() => holdFrom(at + 1)) ?? migrateAll();
  // A migration's transaction has no time limit.
  await asOneChange(() => runInScope({ migrating: [] }, () => holdFrom(0)));
  for (const tell of news) tell();
  for (const { platform } of databases)
    await updateSearchIndexes(platform.DB, { dropsOthers: true });
}

/** SQLite checks such keys only at the commit, by when another database may have committed. */
async function checkingDeferredKeys({ DB }: Platform, run: () => Promise<void>): Promise<void> {
  // SQLite cannot check a key that names no unique column, and takes no rows for it either.
  const countOrphans = async (): Promise<number> =>
    Number(
      await DB.prepare(ORPHANS)
        .first("orphans")
        .catch(() => 0),
    );
  const before = await countOrphans();
  await run();
  if ((await countOrphans()) <= before) return;
  throw new FlingError("MIGRATION_FAILED", "The pending migrations break a deferred foreign key.", {
    next: "Insert the rows that are referred to, or delete those that refer to them.",
  });
}
