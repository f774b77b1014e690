// The Node half of `storage.on`. It does with the bucket's outbox what R2 and Queues do on Cloudflare.
import { clearInterval, clearTimeout, setInterval, setTimeout } from "node:timers";
import { setImmediate as nextTurn } from "node:timers/promises";
import { runInBackground } from "../../../core/runtime/background.js";
import type { NodeFeature, StartContext, Stop } from "../../../core/runtime/features.js";
import { runInScope } from "../../../core/runtime/scope.js";
import {
  type BucketEvent,
  dispatch,
  eventRules,
  MAX_ATTEMPTS,
  planRetry,
  R2_ACTIONS,
} from "../../../modules/storage/events.js";
import type { NodePlatform } from "../platform.js";
import { repeat } from "../repeat.js";
import type { LocalDriver } from "./local-driver.js";
import { driverOf, isBucketInUse, s3ConfigOf, whenBucketOpens } from "./open.js";
import type { PendingEvent } from "./outbox.js";

/** How soon a write by another process is noticed. One by this process is noticed at once. */
const POLL_MS = 500;
const BATCH_SIZE = 20;
/** Events that a process took become due again this long after it dies. */
const LEASE_MS = 6000;
/** What a queue consumer gets on Cloudflare. One handler that hangs must not hold up the rest. */
const TIMEOUT_MS = 15 * 60 * 1000;

export const eventsFeature: NodeFeature<NodePlatform> = {
  name: "events",
  start,
  needs() {
    const bucketRules = eventRules().map(({ type, prefix }) => ({
      actions: R2_ACTIONS[type],
      prefix,
    }));
    const settings = { consumers: { max_retries: MAX_ATTEMPTS } };
    return bucketRules.length > 0
      ? { queue: { usedBy: "storage.on()", settings, bucketRules } }
      : {};
  },
  // A test does not wait for a retry to fall due.
  drain: (platform) => deliverEvents(platform, () => Number.MAX_SAFE_INTEGER),
};

/** It creates no file for an app without storage. */
async function start({
  platform,
  isLeader = () => true,
}: StartContext<NodePlatform>): Promise<Stop> {
  const rules = eventRules();
  const driver = rules.length > 0 || s3ConfigOf(platform) ? driverOf(platform) : undefined;
  // Only the first bucket has events. One that has no rules is told so, or its events would pile up.
  for (const { name } of platform.bindings.ofKind("r2")) {
    const bucket = platform.named(name);
    const own = bucket === platform ? rules : [];
    if (isBucketInUse(bucket)) await driverOf(bucket).outbox.subscribe(own);
    else whenBucketOpens(bucket, ({ outbox }) => runInBackground(outbox.subscribe(own)));
  }
  const { wake, stop } = repeat("Storage delivery", POLL_MS, async (signal) => {
    if (isLeader()) await deliverEvents(platform, Date.now, signal);
  });
  if (driver) driver.outbox.onEvent = wake;
  return stop;
}

/**
 * Delivers, oldest first and once each, the events that are due by the time that `dueBy` gives.
 * Resolves to whether any was handled without an error.
 */
async function deliverEvents(
  platform: NodePlatform,
  dueBy: () => number,
  signal?: AbortSignal,
): Promise<boolean> {
  // A process that has not loaded the app must not use up its events.
  if (eventRules().length === 0 || !isBucketInUse(platform)) return false;
  let delivered = 0;
  const driver = driverOf(platform);
  for (let after = 0; !signal?.aborted; ) {
    const claim = { after, dueBy: dueBy(), leaseMs: LEASE_MS, limit: BATCH_SIZE };
    const batch = await driver.outbox.take(claim);
    if (batch.length === 0) break;
    delivered += await runInScope({ platform, context: { waitUntil: runInBackground } }, () =>
      deliverBatch(driver, batch, signal),
    );
    after = batch.at(-1)?.id ?? after;
    // Handlers that never wait would otherwise starve the server through a long backlog.
    await nextTurn();
  }
  return delivered > 0;
}

async function deliverBatch(
  driver: LocalDriver,
  batch: readonly PendingEvent[],
  signal: AbortSignal | undefined,
): Promise<number> {
  const { outbox } = driver;
  const held = new Set(batch.map(({ id }) => id));
  const done: number[] = [];
  let delivered = 0;
  const renewal = setInterval(() => {
    // A lease that lapses costs only a second delivery.
    outbox.postpone([...held], Date.now() + LEASE_MS).catch(() => {});
  }, LEASE_MS / 3).unref();
  try {
    for (const pending of batch) {
      if (signal?.aborted) break;
      const errors = await withTimeout(handle(driver, pending)).catch((error: unknown) => [error]);
      if (errors.length === 0) delivered++;
      const seconds = errors.length > 0 && planRetry(pending.event, pending.attempts, errors);
      if (!seconds) done.push(pending.id);
      else if (held.delete(pending.id))
        await outbox.postpone([pending.id], Date.now() + seconds * 1000);
    }
  } finally {
    clearInterval(renewal);
    await outbox.remove(done);
  }
  return delivered;
}

async function handle(driver: LocalDriver, pending: PendingEvent): Promise<unknown[]> {
  const event = pending.confirmed ? pending.event : await confirm(driver, pending.event);
  return event ? dispatch(event) : [];
}

/** The event, if the bucket shows that the write was made. */
async function confirm(driver: LocalDriver, event: BucketEvent): Promise<BucketEvent | undefined> {
  const object = await driver.head(event.key);
  if (event.type === "deleted") return object ? undefined : event;
  return object ? { ...event, size: object.size, etag: object.etag } : undefined;
}

function withTimeout<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const fail = (): void => reject(new Error("The handler ran for more than 15 minutes."));
    const timer = setTimeout(fail, TIMEOUT_MS).unref();
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
