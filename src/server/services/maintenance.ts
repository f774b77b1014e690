// What a server does from time to time to keep its data folder in order.
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { dataFolders } from "../../core/project/binding-folders.js";
import { MAX_KEYS, UPLOAD_LIFETIME_DAYS } from "../../core/r2/limits.js";
import { log } from "../../core/runtime/log.js";
import { reportHealth } from "../../modules/http/health.js";
import { type ExpiryRule, expiryRules, STAGING_EXPIRY } from "../../modules/storage/expiry.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { LocalDriver } from "../../platforms/node/r2/local-driver.js";
import { driverOf, isBucketInUse } from "../../platforms/node/r2/open.js";
import { repeat } from "../../platforms/node/repeat.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import type { Service } from "./service.js";

const HOUR_MS = 60 * 60 * 1000;
const DAY_MS = 24 * HOUR_MS;
const FILES_CHECK_MS = 2000;
const WAL_CHECK_MS = 5000;
/** Four times the size at which SQLite starts a log over, so that ordinary use is left alone. */
const LARGE_BYTES = 16 * 1024 * 1024;

/**
 * Gives back the disk space of one large write, such as a restore. SQLite reuses a write-ahead log
 * but only shrinks it when its last user closes the database, and a server never does.
 */
export const walService: Service = ({ platform }) => {
  const shrink = async (): Promise<void> => {
    for (const folder of dataFolders(platform.project.dataDir)) shrinkLargeLogs(folder);
  };
  return repeat("Shrinking a write-ahead log", WAL_CHECK_MS, shrink).stop;
};

/** It takes no lock that it must wait for: a log that someone is reading or writing stays as it is. */
export function shrinkLargeLogs(folder: string): void {
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    if (!name.endsWith(".db")) continue;
    const path = join(folder, name);
    if ((statSync(`${path}-wal`, { throwIfNoEntry: false })?.size ?? 0) <= LARGE_BYTES) continue;
    const connection = openConnection(path);
    try {
      connection.pragma("busy_timeout = 0");
      connection.pragma("wal_checkpoint(TRUNCATE)");
    } finally {
      connection.close();
    }
  }
}

/** Reports an open file that was deleted or replaced. SQLite keeps writing to it, and those writes are lost. */
export const dataFilesService: Service = ({ platform }) => {
  const reported = new Set<string>();
  const check = async (): Promise<void> => {
    const displaced = platform.displacedFiles();
    reportHealth("files", displaced.length > 0 ? "failing" : "ok");
    for (const path of displaced.filter((each) => !reported.has(each))) {
      reported.add(path);
      log.error(
        `${path} was deleted or replaced while the server had it open, so WHAT THE APP WRITES TO IT NOW WILL BE LOST.\nRestart the server. To replace data under a running one, use \`fling restore\` or \`fling db import\`.`,
      );
    }
  };
  const { stop } = repeat("Checking the data files", FILES_CHECK_MS, check);
  return async () => {
    await stop();
    reportHealth("files", "ok");
  };
};

export const sweepService: Service = ({ platform, isLeader = () => true }) =>
  repeat("Storage sweep", HOUR_MS, async (signal) => {
    for (const { name } of isLeader() ? platform.bindings.ofKind("r2") : [])
      await sweepStorage(platform.named(name), Date.now(), signal);
  }).stop;

/** Does what lifecycle rules do on R2, as of `now`, and removes what crashes left behind. */
export async function sweepStorage(
  platform: NodePlatform,
  now: number = Date.now(),
  signal?: AbortSignal,
): Promise<void> {
  if (!isBucketInUse(platform)) return;
  const driver = driverOf(platform);
  await driver.sweepLeftovers?.(now);
  // The app's rules are those of `storage`, which is the first bucket.
  const isStorage = platform === platform.named(platform.bindings.first("r2").name);
  for (const rule of [...(isStorage ? expiryRules() : []), STAGING_EXPIRY])
    await expire(driver, rule, now, signal);
  for (const upload of driver.uploads.startedBefore(now - UPLOAD_LIFETIME_DAYS * DAY_MS)) {
    if (!signal?.aborted) await driver.abortUpload(upload);
  }
}

async function expire(
  driver: LocalDriver,
  { prefix, days }: ExpiryRule,
  now: number,
  signal: AbortSignal | undefined,
): Promise<void> {
  let cursor: string | undefined;
  do {
    if (signal?.aborted) return;
    const page = await driver.list({ prefix, cursor, limit: MAX_KEYS, withMetadata: false });
    const old = page.records.filter(({ uploaded }) => uploaded.getTime() + days * DAY_MS <= now);
    if (old.length > 0) await driver.expire(old);
    cursor = page.cursor;
    await nextTurn();
  } while (cursor);
}
