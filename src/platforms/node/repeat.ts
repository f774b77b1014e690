import { setImmediate as nextTurn } from "node:timers/promises";
import { type FailureContext, logFailure } from "../../core/runtime/failures.js";

export interface Loop {
  /** Ends the pause early. The work runs in the loop's own context, not the caller's. */
  wake(): void;
  /** Aborts the signal that the work was given, and waits for the work. */
  stop(): Promise<void>;
}

/** Does `work` now and after each pause, until it is stopped. A failure is logged. */
export function repeat(
  name: string,
  pauseMs: number,
  work: (signal: AbortSignal) => Promise<unknown>,
  source: FailureContext["source"] = "server",
): Loop {
  const stopping = new AbortController();
  const { signal } = stopping;
  let endPause = (): void => {};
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
      await work(signal).catch((error) => logFailure(`${name} failed`, error, { source }));
    }
  };
  const finished = run();
  return {
    wake: () => endPause(),
    stop() {
      stopping.abort();
      endPause();
      return finished;
    },
  };
}
