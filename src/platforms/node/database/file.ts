import { closeSync, existsSync, fsyncSync, openSync, renameSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../../../core/errors.js";
import type { Project } from "../../../core/project/project.js";
import { type Connection, openConnection } from "../sqlite/connection.js";

export const DATABASE_FILE = "local.db";

export function databasePath({ dataDir }: Pick<Project, "dataDir">): string {
  return join(dataDir, DATABASE_FILE);
}

/**
 * Copies a database's committed state over another file, page by page and in one transaction.
 * Either may be in use. Unlike VACUUM INTO, it keeps every rowid.
 */
export async function copyDatabase(from: string | Connection, to: string): Promise<void> {
  const source = typeof from === "string" ? openConnection(from) : from;
  try {
    // In one step, since a write between two steps would start the copy again.
    await source.backup(to, { progress: () => 0x7fffffff });
  } finally {
    if (source !== from) source.close();
  }
}

export function syncFile(path: string): void {
  const handle = openSync(path, "r+");
  try {
    fsyncSync(handle);
  } finally {
    closeSync(handle);
  }
}

/** Moves a database that SQLite cannot read out of the way, and gives its new path if it did. */
export function setAsideIfCorrupt(path: string): string | undefined {
  try {
    const connection = openConnection(path);
    try {
      if (connection.pragma("quick_check(1)", { simple: true }) === "ok") return undefined;
    } finally {
      connection.close();
    }
  } catch (error) {
    if (!/CORRUPT|NOTADB/.test(codeOf(error) ?? "")) throw error;
  }
  const aside = `${path}.corrupt-${Date.now()}`;
  for (const suffix of ["", "-wal", "-shm"]) {
    if (existsSync(path + suffix)) renameSync(path + suffix, aside + suffix);
  }
  return aside;
}
