import { setTimeout as sleep } from "node:timers/promises";
import { FlingError } from "../../../core/errors.js";
import { type Connection, isBusy, openConnection } from "../sqlite/connection.js";

/** How long a command waits for another process to finish writing. */
const PATIENCE_SECONDS = 30;
/** Often, so as to get between the writes of a busy server. */
const RETRY_MS = 3;

/** Repeats `attempt` for as long as it gives the path of a file that was locked. */
export async function untilUnlocked(
  attempt: () => string | undefined | Promise<string | undefined>,
): Promise<void> {
  const deadline = performance.now() + PATIENCE_SECONDS * 1000;
  for (let locked = await attempt(); locked; locked = await attempt()) {
    if (performance.now() > deadline) {
      throw new FlingError(
        "DATABASE_UNAVAILABLE",
        `Another program has kept ${locked} locked for ${PATIENCE_SECONDS} seconds.`,
        { next: "The file was left as it is. End that program's transaction, and try again." },
      );
    }
    await sleep(RETRY_MS);
  }
}

/** Runs `work` while no other connection can commit to any of these SQLite files. */
export async function whileLocked<T>(
  paths: readonly string[],
  work: () => T | Promise<T>,
): Promise<T> {
  const locks: Connection[] = [];
  try {
    for (const path of paths) locks.push(openConnection(path));
    for (const lock of locks) lock.pragma("busy_timeout = 0");
    await untilUnlocked(() => lockAllOrNone(locks));
    return await work();
  } finally {
    for (const lock of locks) lock.close();
  }
}

/** Holding one while waiting for the next would stop the app's writes for nothing. */
function lockAllOrNone(locks: readonly Connection[]): string | undefined {
  for (const [at, lock] of locks.entries()) {
    try {
      lock.exec("BEGIN IMMEDIATE");
    } catch (error) {
      if (!isBusy(error)) throw error;
      for (const held of locks.slice(0, at)) held.exec("ROLLBACK");
      return lock.name;
    }
  }
  return undefined;
}
