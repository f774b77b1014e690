// Writing files so that they survive a crash or a power cut.
import { closeSync, fsyncSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { codeOf } from "../errors.js";
import { processTag } from "./process-tag.js";
import { sweepTemporaries } from "./scratch.js";

/** Writes a small file all at once. After a failure or a crash, it has the old text or all the new. */
export function replaceFile(path: string, text: string, mode?: number): void {
  sweepTemporaries(dirname(path));
  const partial = join(dirname(path), `.fling-partial.${processTag()}`);
  try {
    writeFileSync(partial, text, { mode, flag: "wx" });
    publishFile(partial, path);
  } finally {
    rmSync(partial, { force: true });
  }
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
