import {
  closeSync,
  existsSync,
  fchmodSync,
  fsyncSync,
  mkdirSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../../core/errors.js";
import { syncFolder } from "../../platforms/node/database/file.js";

/** A rewrite takes milliseconds, so a lock this old was left by a process that died. */
const STALE_LOCK_MS = 10_000;

/**
 * Replaces a file that only its owner may read, all at once. The new text is written to the lock
 * file and renamed into place, so `makeText` sees the work of every rewrite before it.
 */
export async function rewritePrivately(file: string, makeText: () => string): Promise<void> {
  const path = existsSync(file) ? realpathSync(file) : file;
  const lockPath = `${path}.lock`;
  mkdirSync(dirname(path), { recursive: true });
  const lock = await acquire(lockPath);
  try {
    try {
      fchmodSync(lock, 0o600);
      writeFileSync(lock, makeText());
      fsyncSync(lock);
    } finally {
      closeSync(lock);
    }
    renameSync(lockPath, path);
  } catch (error) {
    rmSync(lockPath, { force: true });
    throw error;
  }
  syncFolder(dirname(path));
}

async function acquire(lockPath: string): Promise<number> {
  for (;;) {
    try {
      return openSync(lockPath, "wx", 0o600);
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw error;
    }
    const since = statSync(lockPath, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Math.abs(Date.now() - since) > STALE_LOCK_MS) rmSync(lockPath, { force: true });
    await sleep(10);
  }
}
