import { closeSync, fsyncSync, openSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { codeOf } from "../../../core/errors.js";
import type { Project } from "../../../core/project/project.js";

export const DATABASE_FILE = "local.db";

export function databasePath({ dataDir }: Pick<Project, "dataDir">): string {
  return join(dataDir, DATABASE_FILE);
}

export function syncFile(path: string): void {
  sync(path, "r+");
}

/** Makes the names in a folder survive a power cut. */
export function syncFolder(path: string): void {
  // Windows cannot open a folder, and has no need to.
  if (process.platform === "win32") return;
  try {
    sync(path, "r");
  } catch (error) {
    // Some file systems cannot, and a drop box cannot be read.
    if (codeOf(error) !== "EINVAL" && codeOf(error) !== "EACCES") throw error;
  }
}

/** Gives a finished file its name. After a power cut, that name has the old file or all the new. */
export function publishFile(partial: string, path: string): void {
  syncFile(partial);
  renameSync(partial, path);
  syncFolder(dirname(path));
}

function sync(path: string, flags: string): void {
  const handle = openSync(path, flags);
  try {
    fsyncSync(handle);
  } finally {
    closeSync(handle);
  }
}
