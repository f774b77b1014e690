// What a server does from time to time to keep its data folder in order.
import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { FlingError, messageOf } from "../../core/errors.js";
import { dataFolders, projectOf } from "../../core/project/binding-folders.js";
import { MAX_KEYS, UPLOAD_LIFETIME_DAYS } from "../../core/r2/limits.js";
import { logFailure } from "../../core/runtime/failures.js";
import { reportHealth } from "../../modules/http/health.js";
import { type ExpiryRule, expiryRules, STAGING_EXPIRY } from "../../modules/storage/expiry.js";
import { assertNotLost, FILE_OF } from "../../platforms/node/known-files.js";
import { checkLocalNames } from "../../platforms/node/names/check.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { LocalDriver } from "../../platforms/node/r2/local-driver.js";
import { DISK_CONTENT, DISK_INDEX, driverOf, isBucketInUse } from "../../platforms/node/r2/open.js";
import { repeat } from "../../platforms/node/repeat.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import { watchOf } from "../../platforms/node/sqlite/file-watch.js";
import { outcomeOf } from "../../platforms/node/sqlite/outcome.js";
import type { Service } from "./service.js";

const HOUR_MS = 60 * 60 * 1000;
const DAY_MS = 24 * HOUR_MS;
const FILES_CHECK_MS = 2000;
const PROBE_BYTES = 64 * 1024;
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

/** Refuses to start without a resource's data, and from then on keeps the health answer true to the disk. */
export const dataFilesService: Service = async ({ platform }) => {
  if (platform.options.inMemory) return undefined;
  const { project } = platform;
  checkLocalNames(project);
  assertNoneLost(platform);
  await assertHasContent(platform);

  const logged = new Map<string, string | undefined>();
  const report = (part: string, check: () => void): void => {
    const outcome = outcomeOf(check);
    const problem = "error" in outcome ? messageOf(outcome.error) : undefined;
    if (problem && problem !== logged.get(part))
      logFailure("A check of the data files failed", problem, { source: "server" });
    logged.set(part, problem);
    reportHealth(part, problem ? "failing" : "ok");
  };
  const { stop } = repeat("Checking the data files", FILES_CHECK_MS, async () => {
    const files = platform.openConnections().map(watchOf);
    report("files", () => {
      for (const file of files) file.assertInPlace();
      assertNoneLost(platform);
    });
    report("writes", () => {
      if (files.some(({ isFailing }) => isFailing))
        throw new Error(`A write to ${project.dataDir} has failed. Check that its disk has room.`);
      if (existsSync(project.dataDir)) tryWriting(join(project.dataDir, "probe"));
    });
  });
  return async () => {
    await stop();
    for (const part of logged.keys()) reportHealth(part, "ok");
  };
};

function assertNoneLost({ project, bindings }: NodePlatform): void {
  for (const binding of bindings.all) {
    const { dataDir, config } = projectOf(project, binding);
    if (binding.kind !== "r2" || !config.storage) assertNotLost(dataDir, FILE_OF[binding.kind]);
  }
}

/** An index that lists objects is of no use without the folder of their content. */
async function assertHasContent(platform: NodePlatform): Promise<void> {
  for (const binding of platform.bindings.ofKind("r2")) {
    const { dataDir, config } = projectOf(platform.project, binding);
    const [index, content] = [join(dataDir, DISK_INDEX), join(dataDir, DISK_CONTENT)];
    if (config.storage || !existsSync(index) || existsSync(content)) continue;
    if ((await platform.named(binding.name).BUCKET.list({ limit: 1 })).objects.length === 0)
      continue;
    throw new FlingError("DATA_LOST", `${content} is gone, and with it every object's content.`, {
      next: "Put it back, or restore a backup with `fling restore <file>`. To start without the objects, make an empty folder of that name and run `fling storage check`.",
    });
  }
}

/** Finds a full or read-only disk before a request does. */
function tryWriting(path: string): void {
  try {
    writeFileSync(path, Buffer.alloc(PROBE_BYTES));
  } finally {
    rmSync(path, { force: true });
  }
}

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
