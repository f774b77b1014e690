// Once a push may have changed the running app, a signal must not leave that change unchecked.
import { FlingError } from "../../core/errors.js";
import { exitCodeOf, STOP_SIGNALS } from "../../core/project/exit.js";
import { maskSecrets } from "../../core/runtime/log.js";
import type { Operator } from "./operator.js";

/** npm passes a terminal's Ctrl-C on a second time. */
const ECHO_MS = 500;

/**
 * Lets `work` outlive one signal, which only aborts its `interrupted`. A second one ends the process,
 * with what `describeState` then gives.
 */
export async function outlivingSignal<T>(
  { say }: Operator,
  describeState: () => string,
  work: (interrupted: AbortSignal) => Promise<T>,
): Promise<T> {
  const interruption = new AbortController();
  let firstAt: number | undefined;
  const onSignal = (signal: NodeJS.Signals): void => {
    // Even if the push passes, a script must not go on to its next command.
    process.exitCode = exitCodeOf(signal);
    if (firstAt === undefined) {
      firstAt = performance.now();
      say("Finishing first, so that no unchecked version stays live. Interrupt again to stop now.");
      interruption.abort(new FlingError("PUSH_FAILED", "The push was interrupted."));
    } else if (performance.now() - firstAt > ECHO_MS) {
      say(maskSecrets(describeState()));
      process.exit();
    }
  };
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  try {
    return await work(interruption.signal);
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, onSignal);
  }
}
