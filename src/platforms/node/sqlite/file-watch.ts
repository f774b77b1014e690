import { statSync } from "node:fs";
import { resolve } from "node:path";
import { FlingError, messageOf } from "../../../core/errors.js";
import type { Connection } from "./connection.js";
import type { Outcome } from "./outcome.js";

const DISK_FAILURE = /SQLITE_(FULL|IOERR)|disk is full|disk I\/O error/;
/** A server that is taken out of service gets no writes with which to prove that it has recovered. */
const FAILURE_COUNTS_MS = 60_000;

const watches = new WeakMap<Connection, FileWatch>();

export function watchOf(connection: Connection): FileWatch {
  const watch = watches.get(connection) ?? new FileWatch(connection);
  watches.set(connection, watch);
  return watch;
}

/** Tells whether what a connection writes reaches its file. */
export class FileWatch {
  readonly #connection: Connection;
  readonly #path: string;
  readonly #inodes = new Map<string, number>();
  #failedAt = Number.NEGATIVE_INFINITY;

  constructor(connection: Connection) {
    this.#connection = connection;
    this.#path = resolve(connection.name);
    this.assertInPlace();
  }

  /** Whether the disk has refused the latest write. */
  get isFailing(): boolean {
    return performance.now() - this.#failedAt < FAILURE_COUNTS_MS;
  }

  noteWrite(outcome: Outcome): void {
    if ("value" in outcome) this.#failedAt = Number.NEGATIVE_INFINITY;
    else if (DISK_FAILURE.test(messageOf(outcome.error))) this.#failedAt = performance.now();
  }

  /** SQLite goes on writing to a file that has lost its name, where nobody will find the writes. */
  assertInPlace(): void {
    if (this.#connection.memory) return;
    const log = `${this.#path}-wal`;
    if (this.#hasMoved(this.#path, 1)) throw displaced(this.#path);
    if (!this.#hasMoved(log, 0)) return;
    if (this.#connection.pragma("journal_mode", { simple: true }) === "wal") throw displaced(log);
    this.#inodes.delete(log);
  }

  #hasMoved(path: string, leastBytes: number): boolean {
    const stats = statSync(path, { throwIfNoEntry: false });
    const inode = stats && stats.size >= leastBytes ? stats.ino : undefined;
    if (this.#inodes.has(path)) return this.#inodes.get(path) !== inode;
    if (inode !== undefined) this.#inodes.set(path, inode);
    return false;
  }
}

function displaced(path: string): FlingError {
  return new FlingError(
    "DATA_LOST",
    `${path} was deleted or replaced while it was open, so it takes no more writes.`,
    {
      next: "Restart the app. To replace data under a running one, use `fling restore` or `fling db import`.",
    },
  );
}
