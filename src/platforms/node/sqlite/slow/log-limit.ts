import { statSync } from "node:fs";
import { performance } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../connection.js";
import { outcomeOfPromise } from "../outcome.js";
import type { WriteQueue } from "../write-queue.js";
import { childPool } from "./pool.js";

/** Twice the size at which SQLite starts the log over if it can. */
const USUAL_LIMIT = 8 * 2 ** 20;
const LONGEST_WAIT_MS = 10_000;
const RETRY_MS = 25;

/**
 * SQLite can start its write-ahead log over only at a moment when nobody is reading it, and slow
 * reads that overlap leave no such moment. So when the log is large, new ones wait for the old to end.
 */
export class LogLimit {
  readonly #connection: Connection;
  readonly #path: string;
  readonly #queue: WriteQueue;
  #limit = USUAL_LIMIT;
  #isEmptying = false;

  constructor(connection: Connection, path: string, queue: WriteQueue) {
    this.#connection = connection;
    this.#path = path;
    this.#queue = queue;
  }

  holdsReadsBack(): boolean {
    if (this.#isEmptying) return true;
    const size = statSync(`${this.#path}-wal`, { throwIfNoEntry: false })?.size ?? 0;
    if (size < USUAL_LIMIT) this.#limit = USUAL_LIMIT;
    if (size > this.#limit) void this.#empty(size);
    return this.#isEmptying;
  }

  async #empty(size: number): Promise<void> {
    this.#isEmptying = true;
    const began = performance.now();
    const waitedMs = (): number => performance.now() - began;
    do await sleep(2 * RETRY_MS);
    while (childPool().isReading(this.#path) && waitedMs() < LONGEST_WAIT_MS);
    // The reads of other workers get as long again. Whoever reads for longer is not ours to stop.
    const patienceMs = 2 * waitedMs();
    this.#limit = 2 * size;
    while (!(await this.#truncate()) && waitedMs() < patienceMs) await sleep(RETRY_MS);
    this.#isEmptying = false;
  }

  async #truncate(): Promise<boolean> {
    const call = (): unknown =>
      this.#connection.pragma("wal_checkpoint(TRUNCATE)", { simple: true });
    // Behind a long write it is made in its turn, and the reads do not wait for that.
    const made = outcomeOfPromise(this.#queue.add({ kind: "alone", call }));
    const outcome = await Promise.race([made, sleep(RETRY_MS)]);
    return outcome === undefined || "error" in outcome || outcome.value === 0;
  }
}
