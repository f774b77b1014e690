import { describeError } from "./describe-error.js";
import { log } from "./log.js";
import { shared } from "./shared.js";

const pending = shared("background", () => new Set<Promise<void>>());

/** `waitUntil` where the runtime has none: logs a failure, and lets a shutdown wait for the work. */
export function runInBackground(work: Promise<unknown>): void {
  const tracked: Promise<void> = Promise.resolve(work)
    .catch((error: unknown) => log.error(`Background work failed: ${describeError(error)}`))
    .then(() => void pending.delete(tracked));
  pending.add(tracked);
}

/** Resolves when no background work is left, including work that the work itself adds. */
export async function backgroundSettled(): Promise<void> {
  while (pending.size > 0) await Promise.all(pending);
}
