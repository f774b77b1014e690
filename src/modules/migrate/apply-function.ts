import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import type { Platform } from "../../core/platform.js";
import { type WriteWatcher, writeWatcher } from "../../core/runtime/writes.js";
import { compose } from "../../core/sql/fragments.js";
import { Database } from "../db/database.js";
import { Lease } from "../db/transactions/lease.js";
import {
  forgetUnfinished,
  isRecorded,
  isUnfinished,
  record,
  recordUnfinished,
  unlessRecorded,
} from "./ledger.js";
import type { FunctionMigration } from "./registry.js";
import { migrationFailure } from "./report.js";

const RENEW_MS = 10_000;
/** SQLite turned the write down, so D1 rolled it back. After any other error, it may have been stored. */
const REFUSED = /\bSQLITE_(ERROR|CONSTRAINT|MISMATCH|AUTH|TOOBIG)/;
const NOT_AGAIN =
  "What it wrote stays, so it does not run again by itself. `fling db status` says how to retry or accept it.";

/** Gives false if someone else was first. */
export async function applyFunction(
  platform: Platform,
  migration: FunctionMigration,
): Promise<boolean> {
  const { DB, transaction } = platform;
  const { name } = migration;
  const apply = async (): Promise<boolean> => {
    if (await isUnfinished(DB, name)) throw leftUnfinished(name);
    await (transaction ? migration.run(platform) : runAtMostOnce(platform, migration));
    await DB.batch(record(DB, { name, checksum: null }));
    return true;
  };
  if (transaction) return apply();

  // Without transactions, isolates take turns by a lease, which runs out if its holder crashes.
  const lease = new Lease(Database.driverOf(DB), "_fling_migration_turn");
  const take = () => lease.take(RENEW_MS * 1.5, "", [compose`${unlessRecorded(name)}`]);
  try {
    await take();
  } catch (error) {
    if (await isRecorded(DB, name)) return false;
    if (codeOf(error) !== "TRANSACTION_CONFLICT") throw error;
    throw new FlingError("MIGRATION_BUSY", `The migration ${name} is still running elsewhere.`, {
      next: "Try again when it has finished.",
    });
  }
  let renewing = Promise.resolve();
  const timer = setInterval(() => {
    renewing = renewing.then(take).catch(() => {});
  }, RENEW_MS);
  try {
    return await apply();
  } finally {
    clearInterval(timer);
    await renewing;
    await lease.release();
  }
}

/**
 * D1 cannot undo a function's writes. So the ledger gets an entry ahead of the first one, which
 * outlives a crash, and which is taken back only if no write can have been stored.
 */
async function runAtMostOnce(platform: Platform, { name, run }: FunctionMigration): Promise<void> {
  const { DB } = platform;
  let noted: Promise<unknown> | undefined;
  let writes = 0;
  let hasFailed = false;
  const watch: WriteWatcher = async (write) => {
    noted ??= recordUnfinished(DB, name);
    await noted;
    if (hasFailed) throw new Error(`The migration ${name} has failed, and can write no more.`);
    writes++;
    return write().catch((error: unknown) => {
      if (REFUSED.test(messageOf(error))) writes--;
      throw error;
    });
  };
  try {
    await writeWatcher.run(watch, () => run(platform));
    // The function may have caught the error of a write that was never sent.
    noted ??= Promise.resolve();
    await noted;
  } catch (error) {
    hasFailed = true;
    if (writes > 0) throw migrationFailure(name, error, [], NOT_AGAIN);
    if (noted) await noted.then(() => forgetUnfinished(DB, name)).catch(() => {});
    noted ??= Promise.resolve();
    throw error;
  }
}

export function leftUnfinished(name: string): FlingError {
  const problem = `The migration ${name} began to write, and did not finish. The logs may say why.`;
  return new FlingError("MIGRATION_UNFINISHED", problem, { next: NOT_AGAIN });
}
