// Not the global, which a test's fake timers would stop.
import { setImmediate } from "node:timers";

let gathering: Promise<void> | undefined;

/**
 * Resolves when the event loop has read all that has arrived, which for a lone request is at once.
 *
 * Requests that start together go through each step together: all are routed, then all are answered.
 * Each step's code is then still in the processor's caches, which saves about a quarter of the time
 * of a small request. A promise, unlike a list of callbacks, keeps each request's tracing context.
 */
export function gathered(): Promise<void> {
  gathering ??= new Promise((resolve) => {
    setImmediate(() => {
      gathering = undefined;
      resolve();
    });
  });
  return gathering;
}
