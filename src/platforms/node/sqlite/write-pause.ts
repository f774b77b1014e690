// While a restore replaces a SQLite file, it holds a lock on an empty file beside it, and other
// processes refuse to write. The lock ends with its holder, so one that is killed blocks nobody.
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { FlingError } from "../../../core/errors.js";
import { type Connection, isBusy, openExisting } from "./connection.js";

/** Time for a write that has just passed the check to take its database's lock. */
const SETTLE_MS = 200;
/** Long enough to outlast the processes that are only looking at the lock. */
const PATIENCE_MS = 1000;

const held = new Map<string, Connection>();

/** Runs `work` while only this process writes to these files. */
export async function withWritesPaused<T>(
  paths: readonly string[],
  work: () => Promise<T>,
): Promise<T> {
  const taken: string[] = [];
  try {
    for (const path of paths) {
      held.set(path, takeLock(path));
      taken.push(path);
    }
    await sleep(SETTLE_MS);
    return await work();
  } finally {
    for (const path of taken) {
      held.get(path)?.close();
      held.delete(path);
      rmSync(lockOf(path), { force: true });
    }
  }
}

export function isRestoringHere(path: string): boolean {
  return held.has(path);
}

export function isPaused(path: string): boolean {
  if (held.has(path) || !existsSync(lockOf(path))) return false;
  let lock: Connection | undefined;
  try {
    lock = openExisting(lockOf(path), { readonly: true });
    lock.pragma("schema_version");
    return false;
  } catch (error) {
    return isBusy(error);
  } finally {
    lock?.close();
  }
}

export function assertNotPaused(path: string): void {
  if (isPaused(path)) throw paused(path);
}

function takeLock(path: string): Connection {
  if (held.has(path)) throw paused(path);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(lockOf(path), "", { flag: "a" });
  const lock = openExisting(lockOf(path), { readonly: false });
  try {
    lock.pragma(`busy_timeout = ${PATIENCE_MS}`);
    return lock.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    throw isBusy(error) ? paused(path) : error;
  }
}

function lockOf(path: string): string {
  return `${path}-restoring`;
}

function paused(path: string): FlingError {
  return new FlingError("DATABASE_BUSY", `A restore is replacing ${path}.`, {
    next: "Try again when it has ended.",
  });
}
