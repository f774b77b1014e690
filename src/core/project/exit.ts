import { constants } from "node:os";

export const STOP_SIGNALS = ["SIGHUP", "SIGINT", "SIGTERM"] as const;

let waiting = 0;

/** Calls `cleanUp` if the process exits, or is ended by a signal. Gives the function that undoes it. */
export function onExit(cleanUp: () => void): () => void {
  process.on("exit", cleanUp);
  if (waiting++ === 0) for (const signal of STOP_SIGNALS) process.prependListener(signal, onSignal);
  return () => {
    process.off("exit", cleanUp);
    if (--waiting === 0) for (const signal of STOP_SIGNALS) process.off(signal, onSignal);
  };
}

/** What a shell reports for a process that the signal ended. */
export function exitCodeOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

/** Unhandled, a signal ends the process without its exit handlers. A server or a push handles its own. */
function onSignal(signal: NodeJS.Signals): void {
  if (process.listenerCount(signal) === 1) process.exit(exitCodeOf(signal));
}
