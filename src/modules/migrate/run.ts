import { codeOf } from "../../core/errors.js";
import { databaseOf, type KeptCopy, type Platform } from "../../core/platform.js";
import { log } from "../../core/runtime/log.js";
import { currentScope, runInScope } from "../../core/runtime/scope.js";
import { outsideCallbacks } from "../db/transactions/joining.js";
import { applyFunction, leftUnfinished } from "./apply-function.js";
import { applySql } from "./apply-sql.js";
import { isRecorded, prepareLedger, record } from "./ledger.js";
import type { Surroundings } from "./outcome/change.js";
import { watched } from "./outcome/watch.js";
import { relevantStatements } from "./plan/history.js";
import { type FunctionMigration, isSkipped } from "./registry.js";
import { aboutDatabase, migrationFailure } from "./report.js";
import { readScript } from "./script.js";
import type { MigrationStatus } from "./status.js";
import { reportSkipped } from "./status.js";

/**
 * Applies what `statuses` shows as pending, in order, and stops at the first failure. `notify` is told
 * what was kept, dropped or skipped beyond the text of the files, and `notifyIfRows` what else would
 * be if the tables had rows.
 */
export async function runMigrations(
  platform: Platform,
  statuses: readonly MigrationStatus[],
  onApplied?: (name: string) => void,
  notify: (notice: string) => void = (notice) => log.warn(aboutDatabase(platform, notice)),
  notifyIfRows?: (notice: string) => void,
): Promise<void> {
  const { DB } = platform;
  reportSkipped(statuses, notify);
  // An unfinished one may be running in another isolate, which `applyFunction` waits for.
  const pending = statuses.filter(
    ({ state, migration }) => state === "pending" || (state === "unfinished" && migration),
  );
  const adopted = statuses.filter(({ state, entry }) => state === "applied" && !entry);
  if (pending.length + adopted.length === 0) return;
  // A reserved name or an unknown down part in any of them is refused before the first one runs.
  for (const { name, state, migration } of pending) {
    if (!migration || !("sql" in migration)) continue;
    if (state === "unfinished") throw leftUnfinished(name);
    readScript(migration);
  }

  // Where there are transactions, one also makes racing processes take turns.
  const exclusively = platform.transaction ?? (<T>(work: () => Promise<T>) => work());
  await exclusively(async () => {
    await prepareLedger(DB);
    if (adopted.length > 0) await DB.batch(adopted.flatMap((status) => record(DB, status)));
  });

  const latest = statuses.findLast(
    ({ state, migration }) =>
      !["pending", "unfinished"].includes(state) && migration && !isSkipped(migration),
  );
  // In a function, `db` stays the first database, which is migrated before it is used.
  const scope = {
    platform: platform.named(platform.bindings.first("d1").name),
    migrating: [...(currentScope().migrating ?? []), platform],
  };
  // A transaction that is the first to use this database does not take its migrations in.
  const inMigration = <T>(work: () => T): T => outsideCallbacks(() => runInScope(scope, work));
  let snapshot: Promise<KeptCopy | undefined> | undefined;
  for (const [at, status] of pending.entries()) {
    const { name, migration, checksum } = status;
    const surroundings = surroundingsOf(platform, pending.slice(at + 1));
    const before = statuses.slice(0, statuses.indexOf(status));
    const earlier = before.flatMap((each) =>
      each.migration && "sql" in each.migration && each.state !== "skipped" ? each.migration : [],
    );
    const isApplied = await inMigration(() =>
      exclusively(async () => {
        if (platform.transaction && (await isRecorded(DB, name))) return false;
        snapshot ??= platform.snapshot?.(pending.slice(at).map((each) => each.name));
        const copy = await snapshot;
        const tell = (notice: string, isLoss?: boolean): void =>
          notify(isLoss && copy ? `${notice} ${copy.keep()}` : notice);
        return migration && "sql" in migration
          ? applySql(platform, {
              migration,
              checksum,
              earlier,
              surroundings,
              notify: tell,
              notifyIfRows,
            })
          : applyFunction(platform, watched(migration as FunctionMigration, surroundings, tell));
      }),
    ).catch((error: unknown) => {
      throw /^(MIGRATION_(?!UNSAFE)|SNAPSHOT_)/.test(codeOf(error) ?? "")
        ? error
        : migrationFailure(name, error);
    });
    if (!isApplied) continue;
    onApplied?.(name);
    if (latest && !before.includes(latest)) {
      notify(
        `Migration ${name} ran out of order: ${latest.name} was already applied. A new database runs ${name} first.`,
      );
    }
  }
}

function surroundingsOf(platform: Platform, later: readonly MigrationStatus[]): Surroundings {
  const files = later.flatMap(({ migration }) =>
    migration && "sql" in migration ? migration : [],
  );
  return {
    db: databaseOf(platform),
    later: () => files.flatMap(relevantStatements),
    hasLaterFunction: files.length < later.length,
  };
}
