import type { ExecutionContext } from "hono";
import { backgroundSettled } from "../core/runtime/background.js";
import { describeError } from "../core/runtime/describe-error.js";
import { log } from "../core/runtime/log.js";
import type { NodePlatform } from "../platforms/node/platform.js";
import { deliverStorageEvents } from "../server/storage/deliver.js";

/** One test's `waitUntil`, so that work which never ends holds up no other test. */
export class BackgroundWork implements ExecutionContext {
  readonly props = {};
  readonly #platform: NodePlatform;
  readonly #pending: Promise<unknown>[] = [];

  constructor(platform: NodePlatform) {
    this.#platform = platform;
  }

  readonly waitUntil = (work: Promise<unknown>): void => {
    const report = (error: unknown): void =>
      log.error(`Background work failed: ${describeError(error)}`);
    this.#pending.push(Promise.resolve(work).catch(report));
  };

  passThroughOnException(): void {}

  /** Work can raise storage events, and their handlers can add work. */
  async settled(): Promise<void> {
    for (;;) {
      await Promise.all(this.#pending.splice(0));
      // Hono's own `app.request` and storage handlers leave their work here.
      await backgroundSettled();
      const { delivered } = await deliverStorageEvents(this.#platform);
      if (delivered === 0 && this.#pending.length === 0) return;
    }
  }
}
