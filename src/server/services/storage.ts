import { runInBackground } from "../../core/runtime/background.js";
import { eventRules } from "../../modules/storage/events.js";
import {
  driverOf,
  isBucketInUse,
  s3ConfigOf,
  whenBucketOpens,
} from "../../platforms/node/r2/open.js";
import { deliverEvents } from "../storage/deliver.js";
import { sweepStorage } from "../storage/sweep.js";
import { repeat } from "./repeat.js";
import type { Service } from "./service.js";

/** How soon a write by another process is noticed. One by this process is noticed at once. */
const POLL_MS = 500;
const SWEEP_MS = 60 * 60 * 1000;

/** Delivers storage events and sweeps each bucket. It creates nothing for an app without storage. */
export const storageService: Service = async ({ platform, isOnDuty = () => true }) => {
  const rules = eventRules();
  const isInUse = s3ConfigOf(platform) !== undefined || rules.length > 0 || isBucketInUse(platform);
  const driver = isInUse ? driverOf(platform) : undefined;
  await driver?.outbox.subscribe(rules);
  const further = platform.bindings
    .ofKind("r2")
    .slice(1)
    .map(({ name }) => platform.named(name));
  for (const bucket of further) {
    // Events belong to the first bucket.
    if (isBucketInUse(bucket)) await driverOf(bucket).outbox.subscribe([]);
    else whenBucketOpens(bucket, ({ outbox }) => runInBackground(outbox.subscribe([])));
  }

  const stopping = new AbortController();
  const { signal } = stopping;
  const deliver = async (): Promise<unknown> =>
    isOnDuty() && deliverEvents(platform, Date.now, signal);
  const delivery = repeat("Storage delivery", POLL_MS, deliver, signal);
  const sweepNow = async (): Promise<void> => {
    for (const bucket of isOnDuty() ? [platform, ...further] : [])
      await sweepStorage(bucket, Date.now(), signal);
  };
  const sweep = repeat("Storage sweep", SWEEP_MS, sweepNow, signal);

  if (driver) driver.outbox.onEvent = delivery.wake;
  // The app has no rules, and says so in order that no events pile up.
  else whenBucketOpens(platform, ({ outbox }) => runInBackground(outbox.subscribe(rules)));

  return async () => {
    stopping.abort();
    await Promise.all([delivery.finished, sweep.finished]);
  };
};
