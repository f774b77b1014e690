import { existsSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { FlingError, messageOf } from "../../../core/errors.js";
import { syncFile } from "../../../core/project/durable.js";
import { withScratchFolder } from "../../../core/project/scratch.js";
import { log } from "../../../core/runtime/log.js";
import type { Connection } from "../sqlite/connection.js";
import { openConnection } from "../sqlite/connection.js";
import { untilUnlocked } from "./locks.js";

const ALL_PAGES = 0x7fffffff;

/** Opens a SQLite file that must exist: a missing one would be created, and read as empty. */
export function openExisting(path: string): Connection {
  const size = statSync(path, { throwIfNoEntry: false })?.size;
  if (size) return openConnection(path);
  if (size === 0) {
    throw new FlingError("DATABASE_CORRUPT", `${path} is damaged: it has been cut to nothing.`, {
      next: "Nothing was changed. Restore an intact snapshot, or a backup.",
    });
  }
  throw new FlingError("FILE_NOT_FOUND", `There is no database at ${path}.`, {
    next: "Run the command in the app's folder, with the FLING_DIR that its server has.",
  });
}

/** Calls `use` with the connection given, or with one to the file given, which it then closes. */
export async function withDatabase<T>(
  source: string | Connection,
  use: (connection: Connection) => T | Promise<T>,
): Promise<T> {
  const connection = typeof source === "string" ? openExisting(source) : source;
  try {
    return await use(connection);
  } finally {
    if (connection !== source) connection.close();
  }
}

/** Copies a database's committed state to another file, page by page and in one transaction. */
export function copyDatabase(from: string | Connection, to: string): Promise<void> {
  return withDatabase(from, (source) =>
    untilUnlocked(async () => {
      // In one step, since a write between two steps would start the copy again.
      const { totalPages } = await source.backup(to, { progress: () => ALL_PAGES });
      // better-sqlite3 takes a locked file for a finished copy of no pages.
      return totalPages === 0 && pragma(source, "page_count") > 0 ? to : undefined;
    }),
  );
}

/** Copies a database over one that may be in use, and returns once that is safely on the disk. */
export function overwriteDatabase(from: string | Connection, to: string): Promise<void> {
  // Opening the target puts it in WAL mode, where no reader can make the commit fail unnoticed.
  return withDatabase(from, async (source) => {
    const target = openConnection(to);
    try {
      const keepLitestream = rememberLitestream(target);
      const pageSize = pragma(target, "page_size");
      if (pragma(source, "page_size") === pageSize) await copyDatabase(source, to);
      else await copyWithPageSize(source, to, pageSize);
      keepLitestream();
      emptyLog(target);
    } finally {
      target.close();
    }
  });
}

/** A file in WAL mode cannot change the size of its pages. */
function copyWithPageSize(source: Connection, to: string, pageSize: number): Promise<void> {
  const inFolder = async (folder: string): Promise<void> => {
    const resized = join(folder, "resized.db");
    source.pragma(`page_size = ${pageSize}`);
    source.prepare("VACUUM INTO ?").run(resized);
    await copyDatabase(resized, to);
  };
  return withScratchFolder("resize", inFolder, dirname(to));
}

/** The whole copy has gone through the write-ahead log, which SQLite does not shrink by itself. */
function emptyLog(target: Connection): void {
  // The copy's own connection does not sync its commit.
  if (existsSync(`${target.name}-wal`)) syncFile(`${target.name}-wal`);
  // The passive one does the long part without holding up writers.
  target.pragma("wal_checkpoint(PASSIVE)");
  if (pragma(target, "wal_checkpoint(TRUNCATE)") === 0) return;
  log.warn(
    `Another program is still using the old ${target.name}, so its -wal file stays large until that program lets go.`,
  );
}

function pragma(connection: Connection, name: string): number {
  return connection.pragma(name, { simple: true }) as number;
}

const LITESTREAM_TABLES =
  "SELECT sql FROM sqlite_master WHERE type = 'table' AND name GLOB '_litestream_*'";

/**
 * Notes the tables that Litestream keeps in a database, and gives the function that makes them
 * again once its content is replaced. Without them, a running Litestream stops replicating.
 */
function rememberLitestream(database: Connection): () => void {
  const tables = database.prepare<[], string>(LITESTREAM_TABLES).pluck().all();
  return () => {
    try {
      for (const sql of tables) database.exec(sql.replace("TABLE", "TABLE IF NOT EXISTS"));
    } catch (error) {
      // The replacement itself has happened, and must not be reported as failed.
      log.warn(`Restart Litestream, whose tables could not be kept: ${messageOf(error)}`);
    }
  };
}
