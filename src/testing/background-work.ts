import type { ExecutionContext } from "hono";
import type { NodePlatform } from "../node/platform.js";
import { deliverStorageEvents } from "../node/storage/deliver.js";
import { backgroundSettled } from "../runtime/background.js";
import { describeError } from "../runtime/describe-error.js";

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
      console.error(`Background work failed: ${describeError(error)}`);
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
