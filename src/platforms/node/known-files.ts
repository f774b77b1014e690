// SQLite creates a file that is missing, so a lost one would pass for an app that stored nothing.
// Each data file therefore has a marker. It is empty, except while a lost file is being restored.
import { mkdirSync, readFileSync, rmSync, type Stats, statSync, writeFileSync } from "node:fs";
import { dirname, join, parse } from "node:path";
import type { BindingKind } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";
import { log } from "../../core/runtime/log.js";
import { DATABASE_FILE } from "./database/file.js";
import { KV_FILE } from "./kv/namespace.js";
import { hasBlobs } from "./r2/blobs.js";
import { DISK_CONTENT, DISK_INDEX } from "./r2/open.js";

/** The SQLite file of each kind of resource. */
export const FILE_OF: Record<BindingKind, string> = {
  d1: DATABASE_FILE,
  r2: DISK_INDEX,
  kv: KV_FILE,
};

/** The SQLite files that hold an app's data. */
export const DATA_FILES: readonly string[] = Object.values(FILE_OF);

const RESTORING = "restoring\n";

/** Marks a data file that is known to have existed. */
export function expectFile(dataDir: string, file: string): void {
  mark(dataDir, file, "");
}

/** Marks each data file that exists. */
export function rememberFiles(dataDir: string): void {
  for (const file of DATA_FILES) {
    if (statOf(join(dataDir, file))?.size && !statOf(markerOf(dataDir, file)))
      expectFile(dataDir, file);
  }
}

/** Call it before a data file's content is replaced, so that a restore which fails does not hide the loss. */
export function recordIfGone(dataDir: string, file: string): void {
  if (isGone(dataDir, file)) mark(dataDir, file, RESTORING);
}

/** Whether a data file is gone, or what is in its place comes from a restore that did not finish. */
export function isLost(dataDir: string, file: string): boolean {
  const marker = markerOf(dataDir, file);
  if (statOf(marker)?.size && readFileSync(marker, "utf8").endsWith(RESTORING)) return true;
  return isGone(dataDir, file);
}

export function assertNotLost(dataDir: string, file: string): void {
  if (!isLost(dataDir, file)) return;
  const content = file === DISK_INDEX ? [join(dataDir, DISK_CONTENT)] : [];
  const traces = [markerOf(dataDir, file), ...content].filter(statOf).join(" and ");
  const snapshot = file === DATABASE_FILE ? ", or a snapshot with `fling db restore`" : "";
  throw new FlingError("DATA_LOST", `${join(dataDir, file)} is gone.`, {
    next: `Put it back, or restore a backup with \`fling restore <file>\`${snapshot}. To start afresh without its data, delete ${traces}.`,
  });
}

/** Call it once a data file's content has been replaced on purpose. */
export function clearLoss(dataDir: string, file: string): void {
  if (isLost(dataDir, file)) {
    rmSync(markerOf(dataDir, file), { force: true });
    log.warn(`${join(dataDir, file)} had been lost. Restart the app if it runs.`);
  }
  rememberFiles(dataDir);
}

function isGone(dataDir: string, file: string): boolean {
  // The marker first, since another process may be creating both.
  const isMarked = statOf(markerOf(dataDir, file)) !== undefined;
  if (statOf(join(dataDir, file))?.size) return false;
  return isMarked || (file === DISK_INDEX && hasBlobs(join(dataDir, DISK_CONTENT)));
}

/** Named so that `rm kv.db*` and `rm *.db` both miss it. */
function markerOf(dataDir: string, file: string): string {
  return join(dataDir, "known", parse(file).name);
}

function mark(dataDir: string, file: string, text: string): void {
  const marker = markerOf(dataDir, file);
  try {
    mkdirSync(dirname(marker), { recursive: true });
    writeFileSync(marker, text, { flag: "a" });
  } catch {
    // A full or read-only disk is reported by whatever goes on to write there.
  }
}

/** A folder that cannot be read is reported by whatever goes on to open the file. */
function statOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}
