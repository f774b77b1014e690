import { closeSync, openSync, writeSync } from "node:fs";
import { vi } from "vitest";

/** Overwrites some bytes of a file, in place. */
export function scribble(path: string, offset = 0, length = 64) {
  const file = openSync(path, "r+");
  writeSync(file, Buffer.alloc(length, 0xa5), 0, length, offset);
  closeSync(file);
}

/** Makes each look at the clock take ten seconds, so that a wait for a lock runs out at once. */
export function hurry() {
  let now = performance.now();
  return vi.spyOn(performance, "now").mockImplementation(() => {
    now += 10_000;
    return now;
  });
}
