// Time as it really passes. An app's tests may fake the global timers and Date, and flingkit's own
// waits must end all the same, so the originals are kept from when the package loads.
import { shared } from "./shared.js";

const { set, clear, soon, now } = shared("timers", () => ({
  set: setTimeout,
  clear: clearTimeout,
  soon: globalThis.setImmediate,
  now: Date.now,
}));

/** The time that SQLite sees too. */
export function realNow(): number {
  return now();
}

/** Calls `callback` after `ms`, unless the function returned is called first. */
export function startTimer(ms: number, callback: () => void): () => void {
  const timer = set(callback, ms);
  return () => clear(timer);
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => startTimer(ms, resolve));
}

/** On Node, lets waiting I/O go first. Unlike `sleep(0)`, it does not idle for a millisecond. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => soon(resolve));
}

/** Waits for `work`, but no longer than `ms`. */
export function atMost(ms: number, work: Promise<unknown>): Promise<unknown> {
  return new Promise<unknown>((resolve, reject) => {
    work.then(resolve, reject).finally(startTimer(ms, () => resolve(undefined)));
  });
}
