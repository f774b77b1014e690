import { clearTimeout, setTimeout } from "node:timers";
import { FlingError } from "../../../../core/errors.js";
import { log } from "../../../../core/runtime/log.js";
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
  /** The same for all runs of one query. Each write is a kind of its own. */
  readonly kind: unknown;
}

/** The readers that all of a process's databases share. None starts until one is needed. */
class ReaderPool {
  readonly #readers = new Set<Reader<PoolTask>>();
  /** A line for each kind, with the time at which each task arrived. */
  readonly #waiting = new Map<unknown, Map<PoolTask, number>>();
  #review: NodeJS.Timeout | undefined;
  #failedAt = Number.NEGATIVE_INFINITY;

  constructor() {
    atExit.add(() => {
      this.#waiting.clear();
      // A write is taken back by the queue that it came from.
      for (const reader of this.#readers) if (!reader.task?.job.write) reader.stop();
    });
  }

  add(task: PoolTask): void {
    const line = this.#waiting.get(task.kind) ?? new Map<PoolTask, number>();
    this.#waiting.set(task.kind, line.set(task, performance.now()));
    this.#dispatch();
  }

  /** Takes back a write that has not ended. False if it is too late, and its end is yet to come. */
  recall(task: PoolTask): boolean {
    this.#waiting.delete(task.kind);
    return [...this.#readers].find((reader) => reader.task === task)?.recall() ?? true;
  }

  /** Has the readers close a database's file before this returns. */
  release(databaseId: string): void {
    for (const reader of this.#readers) reader.release(databaseId);
  }

  readonly #dispatch = (): void => {
    const now = performance.now();
    for (const [kind, line] of this.#waiting) {
      const [task, since] = line.entries().next().value as [PoolTask, number];
      if (!this.#handOver(task, now - since)) continue;
      // The loop comes to this kind again, once the others have had their turn.
      line.delete(task);
      this.#waiting.delete(kind);
      if (line.size > 0) this.#waiting.set(kind, line);
    }
    clearTimeout(this.#review);
    if (this.#waiting.size > 0) this.#review = setTimeout(this.#dispatch, GROW_AFTER_MS);
  };

  /** Starts the task, or fails it if it has waited too long. False if it must go on waiting. */
  #handOver(task: PoolTask, waitedMs: number): boolean {
    if (waitedMs > LONGEST_WAIT_MS) {
      task.end({ kind: "failed", failure: toFailure(overloaded()), durationMs: 0 });
      return true;
    }
    // All of a database's writes wait behind this one, so no slow read may hold it up.
    const most = task.job.write ? Infinity : MOST_READERS;
    if (!task.job.write && this.#mustLeaveRoom(task)) return false;
    const idle = [...this.#readers].find(({ state }) => state === "idle");
    if (idle) idle.start(task);
    else if (this.#readers.size === 0 || waitedMs >= GROW_AFTER_MS) this.#grow(most);
    return idle !== undefined;
  }

  #mustLeaveRoom({ isQuick, kind }: PoolTask): boolean {
    let [slow, alike] = [0, 0];
    for (const { task } of this.#readers) {
      if (task && !task.isQuick && !task.job.write) slow++;
      if (task && task.kind === kind) alike++;
    }
    return alike >= MOST_OF_A_KIND || (!isQuick && slow >= MOST_READERS - 1);
  }

  #grow(most: number): void {
    const readers = [...this.#readers];
    if (readers.length >= most || readers.some(({ state }) => state === "starting")) return;
    if (performance.now() - this.#failedAt < RETRY_START_MS) return void this.#declineIfEmpty();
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
      log.warn("No process could be started for slow queries, so they will hold up this one.");
    }
    this.#failedAt = performance.now();
    this.#declineIfEmpty();
  }

  #declineIfEmpty(): void {
    if (this.#readers.size > 0) return;
    for (const line of this.#waiting.values())
      for (const task of line.keys()) task.end({ kind: "declined" });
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
