import { setImmediate as nextTurn } from "node:timers/promises";
import { describeError } from "../../core/runtime/describe-error.js";
import { log } from "../../core/runtime/log.js";

export interface Loop {
  /** Ends the pause early. The work runs in the loop's own context, not the caller's. */
  wake(): void;
  readonly finished: Promise<void>;
}

/** Does `work` now and after each pause, until `signal` aborts. A failure is logged. */
export function repeat(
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
      await work().catch((error) => log.error(`${name} failed: ${describeError(error)}`));
    }
  };
  return { wake, finished: run() };
}
