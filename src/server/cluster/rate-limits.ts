// The primary keeps the counts of the rate limit bindings, so that a limit holds across workers.
import type { ChildProcess } from "node:child_process";
import { type Attempt, RateCounter, sharedCounter } from "../../platforms/node/rate-limit.js";

/** A question or its answer. The channel keeps them in order. */
type Message = { flingkitAttempt?: Attempt; flingkitAdmitted?: boolean } | null;

const counter = new RateCounter();

/** In the primary. */
export function countFor(worker: ChildProcess): void {
  worker.on("message", (message: Message) => {
    const attempt = message?.flingkitAttempt;
    if (attempt) worker.send({ flingkitAdmitted: counter.admit(attempt) }, () => {});
  });
}

/** In a worker. Once the primary is gone, it counts for itself while it drains. */
export function countInPrimary(): void {
  const waiting: [Attempt, (isAdmitted: boolean) => void][] = [];
  sharedCounter.admit = (attempt) =>
    new Promise((resolve) => {
      waiting.push([attempt, resolve]);
      process.send?.({ flingkitAttempt: attempt }, () => {});
    });
  process.on("message", (message: Message) => {
    if (message?.flingkitAdmitted !== undefined) waiting.shift()?.[1](message.flingkitAdmitted);
  });
  process.once("disconnect", () => {
    sharedCounter.admit = undefined;
    for (const [attempt, resolve] of waiting.splice(0)) resolve(counter.admit(attempt));
  });
}
