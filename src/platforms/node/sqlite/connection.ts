import { mkdirSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import type BetterSqlite3 from "better-sqlite3";
import { codeOf, FlingError, messageOf } from "../../../core/errors.js";
import { packageManagerOf } from "../../../core/project/package-manager.js";

export type Connection = BetterSqlite3.Database;

export interface ConnectionOptions {
  /**
   * Sync every commit to the disk, so that it survives a power cut. Without it a commit still
   * survives a crash of the process, and writes are several times faster. Default: true.
   */
  durable?: boolean;
}

/** How long a write waits for another process to release the database. */
export const LOCK_TIMEOUT_MS = 5000;

/** Opens a SQLite file in WAL mode, creating it and its folder if need be. */
export function openConnection(
  path: string,
  { durable = true }: ConnectionOptions = {},
): Connection {
  const Sqlite = loadSqlite();
  let connection: Connection | undefined;
  try {
    if (path !== ":memory:") mkdirSync(dirname(path), { recursive: true });
    connection = new Sqlite(path, { timeout: LOCK_TIMEOUT_MS });
    enableWal(connection);
    connection.pragma(`synchronous = ${durable ? "FULL" : "NORMAL"}`);
    // On macOS a plain sync leaves the data in the drive's cache. Elsewhere these do nothing.
    if (durable) connection.pragma("fullfsync = ON");
    connection.pragma("checkpoint_fullfsync = ON");
    return connection;
  } catch (cause) {
    connection?.close();
    throw openFailure(path, cause);
  }
}

/** Opens a file that another connection has set up. Read-only, it writes nothing even as it closes. */
export function openExisting(path: string, { readonly }: { readonly: boolean }): Connection {
  return new (loadSqlite())(path, { readonly, fileMustExist: true, timeout: 0 });
}

/** Has `finish` run whenever the connection is about to close, whoever closes it. */
export function beforeClose(connection: Connection, finish: () => void): void {
  const close = connection.close.bind(connection);
  connection.close = () => {
    if (connection.open) finish();
    return close();
  };
}

// Switching to WAL ignores the busy timeout, so processes that race to create a file must retry.
function enableWal(connection: Connection): void {
  const deadline = Date.now() + LOCK_TIMEOUT_MS;
  for (;;) {
    try {
      connection.pragma("journal_mode = WAL");
      return;
    } catch (error) {
      if (!isBusy(error) || Date.now() > deadline) throw error;
      sleepSync(10);
    }
  }
}

/** Holds up the whole thread. */
export function sleepSync(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** Tells a file from another that later takes its path. */
export function inodeOf(path: string): bigint | undefined {
  return statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;
}

export function isBusy(error: unknown): boolean {
  return codeOf(error)?.startsWith("SQLITE_BUSY") ?? false;
}

function openFailure(path: string, cause: unknown): FlingError {
  const problem = `Cannot open ${path}: ${messageOf(cause)}.`;
  if (/^SQLITE_(NOTADB|CORRUPT)/.test(codeOf(cause) ?? "")) {
    const next = "The file was left as it is. Move it aside, then restore a snapshot or a backup.";
    return new FlingError("DATABASE_CORRUPT", problem, { next, cause });
  }
  const next = isBusy(cause)
    ? "Another program holds a lock on it. Close that program and try again."
    : "Check that its folder is writable and that the disk has room.";
  return new FlingError("DATABASE_UNAVAILABLE", problem, { next, cause });
}

let loaded: typeof BetterSqlite3 | undefined;

function loadSqlite(): typeof BetterSqlite3 {
  if (loaded) return loaded;
  const require = createRequire(import.meta.url);
  try {
    const { version } = require("better-sqlite3/package.json") as { version: string };
    // This pairing would end in a segmentation fault, with no message at all.
    if (Number.parseInt(version, 10) >= 13 && Number.parseInt(process.versions.node, 10) < 22) {
      throw new FlingError("NATIVE_BINARY", `better-sqlite3 ${version} needs Node 22 or later.`, {
        next: `${packageManagerOf().pin("better-sqlite3", 12)}, or upgrade Node.`,
      });
    }
    const Sqlite = require("better-sqlite3") as typeof BetterSqlite3;
    // The binary loads with the first database.
    new Sqlite(":memory:").close();
    loaded = Sqlite;
    return Sqlite;
  } catch (cause) {
    if (cause instanceof FlingError) throw cause;
    throw new FlingError(
      "NATIVE_BINARY",
      `The native binary of better-sqlite3 is missing, or was not built for Node ${process.versions.node}.`,
      { next: `${packageManagerOf().rebuild("better-sqlite3")}.`, cause },
    );
  }
}
