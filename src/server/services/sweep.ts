import { setImmediate as nextTurn } from "node:timers/promises";
import { MAX_KEYS, UPLOAD_LIFETIME_DAYS } from "../../core/r2/limits.js";
import { type ExpiryRule, expiryRules } from "../../modules/storage/expiry.js";
import { STAGING_EXPIRY } from "../../modules/storage/staging.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { LocalDriver } from "../../platforms/node/r2/local-driver.js";
import { driverOf, isBucketInUse } from "../../platforms/node/r2/open.js";
import { repeat } from "../../platforms/node/repeat.js";
import type { Service } from "./service.js";

const HOUR_MS = 60 * 60 * 1000;
const DAY_MS = 24 * HOUR_MS;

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
  const isFirst = platform === platform.named(platform.bindings.first("r2").name);
  for (const rule of [...(isFirst ? expiryRules() : []), STAGING_EXPIRY])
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
