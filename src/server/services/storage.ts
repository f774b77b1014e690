import { setImmediate as nextTurn } from "node:timers/promises";
import { describeError } from "../../core/runtime/describe-error.js";
import { eventRules } from "../../modules/storage/events.js";
import type { LocalDriver } from "../../platforms/node/r2/local-driver.js";
import {
  driverOf,
  isBucketInUse,
  s3ConfigOf,
  whenBucketOpens,
} from "../../platforms/node/r2/open.js";
import { locateS3 } from "../../platforms/s3/open.js";
import { deliverEvents } from "../storage/deliver.js";
import { sweepStorage } from "../storage/sweep.js";
import type { Service } from "./service.js";

/** How soon a write by another process is noticed. One by this process is noticed at once. */
const POLL_MS = 500;
const SWEEP_MS = 60 * 60 * 1000;

/** Delivers storage events and sweeps the bucket. It creates nothing for an app without storage. */
export const storageService: Service = ({ platform }) => {
  const config = s3ConfigOf(platform);
  // Missing keys stop the start, not the first upload.
  if (config) locateS3(config, platform.secrets);

  const rules = eventRules();
  const stopping = new AbortController();
  const { signal } = stopping;
  const deliver = (): Promise<unknown> => deliverEvents(platform, Date.now, signal);
  const delivery = repeat("delivery", POLL_MS, deliver, signal);
  const sweep = repeat("sweep", SWEEP_MS, () => sweepStorage(platform, Date.now(), signal), signal);

  const attach = ({ outbox }: LocalDriver): void => {
    outbox.subscribe(rules);
    outbox.onEvent = delivery.wake;
  };
  if (config || rules.length > 0 || isBucketInUse(platform)) attach(driverOf(platform));
  else whenBucketOpens(platform, attach);

  return async () => {
    stopping.abort();
    await Promise.all([delivery.finished, sweep.finished]);
  };
};

interface Loop {
  /** Ends the pause early. The work runs in the loop's own context, not the caller's. */
  wake(): void;
  readonly finished: Promise<void>;
}

function repeat(
  name: string,
  pauseMs: number,
  work: () => Promise<unknown>,
  signal: AbortSignal,
): Loop {
  let endPause = (): void => {};
  const wake = (): void => endPause();
  signal.addEventListener("abort", wake);
  const run = async (): Promise<void> => {
    for (let pause = 0; !signal.aborted; pause = pauseMs) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        endPause = resolve;
        timer = setTimeout(resolve, pause).unref();
      });
      clearTimeout(timer);
      // Not in the middle of the write that woke it.
      await nextTurn();
      if (signal.aborted) return;
      await work().catch((error) =>
        console.error(`Storage ${name} failed: ${describeError(error)}`),
      );
    }
  };
  return { wake, finished: run() };
}
