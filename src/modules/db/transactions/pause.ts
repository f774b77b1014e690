import { sleep } from "../../../core/runtime/sleep.js";

const FIRST_MS = 10;
const LONGEST_MS = 1000;

/** Waits a random time, up to twice as long for each earlier wait. */
export function pause(earlierWaits: number): Promise<void> {
  return sleep(Math.random() * Math.min(FIRST_MS * 2 ** earlierWaits, LONGEST_MS));
}
