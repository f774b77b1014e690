import type { ExecutionContext } from "hono";
import { backgroundSettled } from "../core/runtime/background.js";
import { logBackgroundFailure } from "../core/runtime/failures.js";
import { NODE_FEATURES } from "../platforms/node/features.js";
import type { NodePlatform } from "../platforms/node/platform.js";

/** One test's `waitUntil`, so that work which never ends holds up no other test. */
export class BackgroundWork implements ExecutionContext {
  readonly props = {};
  readonly #platform: NodePlatform;
  readonly #pending: Promise<unknown>[] = [];

  constructor(platform: NodePlatform) {
    this.#platform = platform;
  }

  readonly waitUntil = (work: Promise<unknown>): void => {
    this.#pending.push(Promise.resolve(work).catch(logBackgroundFailure));
  };

  passThroughOnException(): void {}

  /** Work can give a feature more to do, and the other way round. */
  async settled(): Promise<void> {
    for (;;) {
      await Promise.all(this.#pending.splice(0));
      // Hono's own `app.request` and the features' handlers leave their work here.
      await backgroundSettled();
      let didWork = false;
      for (const { drain } of NODE_FEATURES) if (await drain?.(this.#platform)) didWork = true;
      if (!didWork && this.#pending.length === 0) return;
    }
  }
}
