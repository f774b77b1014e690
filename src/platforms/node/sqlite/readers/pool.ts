import { clearTimeout, setTimeout } from "node:timers";
import { FlingError } from "../../../../core/errors.js";
import { shared } from "../../../../core/runtime/shared.js";
import { atExit } from "../at-exit.js";
import { toFailure } from "./protocol.js";
import { Reader, type Task } from "./reader.js";

const MOST_READERS = 4;
/** So that one slow route, however often it is called, leaves a reader for every other. */
const MOST_OF_A_KIND = 2;
/** Quick jobs are better off waiting for a busy reader than for a new one. */
const GROW_AFTER_MS = 25;
const RETRY_START_MS = 60_000;
const LONGEST_WAIT_MS = 30_000;

export interface PoolTask extends Task {
  /** It was quick last time. One reader is kept for such jobs, so that slow ones cannot block them. */
  readonly isQuick: boolean;
  /** The same for all runs of one query. */
  readonly kind: unknown;
}

/** The readers that all of a process's databases share. None starts until one is needed. */
class ReaderPool {
  readonly #readers = new Set<Reader<PoolTask>>();
  /** With the time at which each arrived. */
  readonly #waiting = new Map<PoolTask, number>();
  #review: NodeJS.Timeout | undefined;
  #failedAt = Number.NEGATIVE_INFINITY;

  constructor() {
    atExit.add(() => {
      this.#waiting.clear();
      for (const reader of this.#readers) reader.stop();
    });
  }

  add(task: PoolTask): void {
    this.#waiting.set(task, performance.now());
    this.#dispatch();
  }

  /** Has the readers close a database's file before this returns. */
  release(databaseId: string): void {
    for (const reader of this.#readers) reader.release(databaseId);
  }

  readonly #dispatch = (): void => {
    const now = performance.now();
    for (const [task, since] of this.#waiting) {
      if (now - since > LONGEST_WAIT_MS) {
        this.#waiting.delete(task);
        task.end({ kind: "failed", failure: toFailure(overloaded()), durationMs: 0 });
        continue;
      }
      if (this.#mustLeaveRoom(task)) continue;
      const readers = [...this.#readers];
      const idle = readers.find(({ state }) => state === "idle");
      if (!idle) {
        if (readers.length === 0 || now - since >= GROW_AFTER_MS) this.#grow(now);
        break;
      }
      this.#waiting.delete(task);
      idle.start(task);
    }
    clearTimeout(this.#review);
    if (this.#waiting.size > 0) this.#review = setTimeout(this.#dispatch, GROW_AFTER_MS);
  };

  #mustLeaveRoom({ isQuick, kind }: PoolTask): boolean {
    let [slow, alike] = [0, 0];
    for (const { task } of this.#readers) {
      if (task && !task.isQuick) slow++;
      if (task && task.kind === kind) alike++;
    }
    return alike >= MOST_OF_A_KIND || (!isQuick && slow >= MOST_READERS - 1);
  }

  #grow(now: number): void {
    const readers = [...this.#readers];
    if (readers.length >= MOST_READERS || readers.some(({ state }) => state === "starting")) return;
    if (now - this.#failedAt < RETRY_START_MS) return void this.#declineIfEmpty();
    try {
      const reader: Reader<PoolTask> = new Reader({
        free: this.#dispatch,
        gone: (wasReady) => {
          this.#readers.delete(reader);
          if (!wasReady && this.#waiting.size > 0) this.#noteFailedStart();
          this.#dispatch();
        },
      });
      this.#readers.add(reader);
    } catch {
      this.#noteFailedStart();
    }
  }

  #noteFailedStart(): void {
    if (this.#readers.size === 0 && this.#failedAt < 0) {
      console.warn("No process could be started for slow queries, so they will hold up this one.");
    }
    this.#failedAt = performance.now();
    this.#declineIfEmpty();
  }

  #declineIfEmpty(): void {
    if (this.#readers.size > 0) return;
    for (const task of this.#waiting.keys()) task.end({ kind: "declined" });
    this.#waiting.clear();
  }
}

export function readerPool(): ReaderPool {
  return shared("readerPool", () => new ReaderPool());
}

function overloaded(): FlingError {
  return new FlingError(
    "DATABASE_BUSY",
    `The query waited ${LONGEST_WAIT_MS / 1000} seconds for other slow queries to end.`,
    { next: "Try again, and make the slow queries faster or fewer." },
  );
}
