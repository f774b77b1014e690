// Not the global, which a test's fake timers would stop.
import { nextTick } from "node:process";

/** Calls `work` once all code has run as far as it can without a timer or I/O, and before either. */
export function afterMicrotasks(work: () => void): void {
  // A tick that a microtask asks for comes after all other microtasks.
  void Promise.resolve().then(() => nextTick(work));
}
