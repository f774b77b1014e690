import { setImmediate as nextTurn } from "node:timers/promises";
import { runInBackground } from "../../core/runtime/background.js";
import { runInScope } from "../../core/runtime/scope.js";
import { type BucketEvent, dispatch, eventRules, planRetry } from "../../modules/storage/events.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { LocalDriver } from "../../platforms/node/r2/local-driver.js";
import { driverOf, isBucketInUse } from "../../platforms/node/r2/open.js";
import type { PendingEvent } from "../../platforms/node/r2/outbox.js";

const BATCH_SIZE = 20;
/** Events that a process took become due again this long after it dies. */
const LEASE_MS = 6000;
/** What a queue consumer gets on Cloudflare. One handler that hangs must not hold up the rest. */
const TIMEOUT_MS = 15 * 60 * 1000;

export interface Delivery {
  /** The events that were handled without an error. */
  delivered: number;
  /** What handlers threw. Those events stay in the outbox. */
  errors: unknown[];
}

/**
 * Hands every pending event to the handlers now, once each, even if its retry is not yet due, and
 * then the events that those handlers raise. It is for tests: a server delivers by itself.
 */
export function deliverStorageEvents(platform: NodePlatform): Promise<Delivery> {
  return deliverEvents(platform, () => Number.MAX_SAFE_INTEGER);
}

/** Delivers, oldest first, the events that are due by the time that `dueBy` gives. */
export async function deliverEvents(
  platform: NodePlatform,
  dueBy: () => number,
  signal?: AbortSignal,
): Promise<Delivery> {
  const delivery: Delivery = { delivered: 0, errors: [] };
  // A process that has not loaded the app must not use up its events.
  if (eventRules().length === 0 || !isBucketInUse(platform)) return delivery;
  const driver = driverOf(platform);
  for (let after = 0; !signal?.aborted; ) {
    const claim = { after, dueBy: dueBy(), leaseMs: LEASE_MS, limit: BATCH_SIZE };
    const batch = await driver.outbox.take(claim);
    if (batch.length === 0) break;
    await runInScope({ platform, context: { waitUntil: runInBackground } }, () =>
      deliverBatch(driver, batch, delivery, signal),
    );
    after = batch.at(-1)?.id ?? after;
    // Handlers that never wait would otherwise starve the server through a long backlog.
    await nextTurn();
  }
  return delivery;
}

async function deliverBatch(
  driver: LocalDriver,
  batch: readonly PendingEvent[],
  delivery: Delivery,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { outbox } = driver;
  const held = new Set(batch.map(({ id }) => id));
  const done: number[] = [];
  const renewal = setInterval(() => {
    // A lease that lapses costs only a second delivery.
    outbox.postpone([...held], Date.now() + LEASE_MS).catch(() => {});
  }, LEASE_MS / 3).unref();
  try {
    for (const pending of batch) {
      if (signal?.aborted) break;
      const errors = await withTimeout(handle(driver, pending)).catch((error: unknown) => [error]);
      delivery.errors.push(...errors);
      if (errors.length === 0) delivery.delivered++;
      const seconds = errors.length > 0 && planRetry(pending.event, pending.attempts, errors);
      if (!seconds) done.push(pending.id);
      else if (held.delete(pending.id))
        await outbox.postpone([pending.id], Date.now() + seconds * 1000);
    }
  } finally {
    clearInterval(renewal);
    await outbox.remove(done);
  }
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
