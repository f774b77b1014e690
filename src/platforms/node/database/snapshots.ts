import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { codeOf, FlingError, messageOf } from "../../../core/errors.js";
import { publishFile, replaceFile } from "../../../core/project/durable.js";
import type { Project } from "../../../core/project/project.js";
import { withScratchFolder } from "../../../core/project/scratch.js";
import { scopePart } from "../../../core/runtime/scope.js";
import { isSystemTable } from "../../../modules/db/system-tables.js";
import { clearLoss, recordIfGone } from "../known-files.js";
import { type Connection, openConnection } from "../sqlite/connection.js";
import { copyDatabase, overwriteDatabase } from "./copy.js";
import { findDamage, setAsideIfCorrupt } from "./damage.js";
import { DATABASE_FILE, databasePath } from "./file.js";
import { whileLocked } from "./locks.js";

const KEPT = 5;
/** How long a snapshot stays that holds data which a migration has dropped. */
const KEPT_DAYS = 30;
/** Snapshots of several databases that one change took have the same time in their names. */
const changeTime = scopePart<Date>("snapshots.change");
/** A time that sorts as text, then why the snapshot was taken. */
const SNAPSHOT_FILE = /^(\d{8}T\d{9}Z)-(.+)\.db$/;

/** A copy of the local database, as a plain SQLite file. */
export interface Snapshot {
  readonly name: string;
  readonly label: string;
  readonly path: string;
  readonly takenAt: Date;
  readonly bytes: number;
  /** If it holds data that a migration has dropped. */
  readonly keptUntil?: Date;
}

function snapshotDir({ dataDir }: Project): string {
  return join(dataDir, "snapshots");
}

/** Newest first. */
export function listSnapshots(project: Project): Snapshot[] {
  const folder = snapshotDir(project);
  return (existsSync(folder) ? readdirSync(folder) : [])
    .sort()
    .reverse()
    .flatMap((file) => {
      const label = SNAPSHOT_FILE.exec(file)?.[2];
      const path = join(folder, file);
      const stats = label && statSync(path, { throwIfNoEntry: false });
      if (!stats) return [];
      const until = new Date(stats.mtimeMs + KEPT_DAYS * 86_400_000);
      const keptUntil = existsSync(markOf(path)) ? until : undefined;
      return {
        name: file.slice(0, -3),
        label,
        path,
        takenAt: stats.mtime,
        bytes: stats.size,
        keptUntil,
      };
    });
}

/**
 * Copies the database, unless it has no tables, and keeps the newest few copies. With `mayBeRetry`, a
 * newest snapshot for the same reason gives way: a migration that keeps failing must not push out
 * the ones from before it.
 */
export async function takeSnapshot(
  project: Project,
  reason: string,
  { mayBeRetry = false } = {},
): Promise<Snapshot | undefined> {
  const snapshot = await write(project, reason);
  const [, previous] = listSnapshots(project);
  if (mayBeRetry && snapshot && previous?.label === snapshot.label) remove(previous);
  prune(project);
  return snapshot;
}

/**
 * Replaces the database with a copy of another, after a snapshot, whose name it gives. A server may
 * be running. If it fails, the database is as it was.
 */
export async function replaceDatabase(
  project: Project,
  source: string | Connection,
  reason: string,
): Promise<string | undefined> {
  const damage = await findDamage(source);
  if (damage) {
    const name = typeof source === "string" ? source : source.name;
    throw new FlingError("DATABASE_CORRUPT", `${name} is damaged: ${damage}.`, {
      next: "Nothing was changed. Restore another snapshot, or a backup.",
    });
  }
  const path = databasePath(project);
  recordIfGone(project.dataDir, DATABASE_FILE);
  const aside = await setAsideIfCorrupt(path);
  // Under the lock, so that the snapshot has the transaction that was waited for.
  const snapshot = aside ? undefined : await whileLocked([path], () => write(project, reason));
  await overwriteDatabase(source, path).catch((error: unknown) => {
    // The replacement failed, so its snapshot would be offered as the undo of nothing.
    if (snapshot && codeOf(error) === "DATABASE_UNAVAILABLE") rmSync(snapshot.path);
    throw error;
  });
  clearLoss(project.dataDir, DATABASE_FILE);
  // Only now, since the source may be the oldest snapshot.
  prune(project);
  return aside ?? snapshot?.name;
}

/** Gives the words that say how to get the data back. */
export function keepSnapshot({ path, name }: Snapshot): string {
  replaceFile(markOf(path), "", 0o600);
  return `The snapshot ${name} has that data, and is kept for ${KEPT_DAYS} days.`;
}

/** The snapshots that `work` takes, of whichever databases, are restored together. */
export function asOneChange<T>(work: () => T): T {
  return changeTime.run(new Date(), work);
}

/** What the snapshots of one change have in common. It sorts by time. */
export function changeOf({ name }: Snapshot): string {
  return name.slice(0, name.indexOf("-"));
}

/** Whether a database has any table of the app's own. */
export function hasTables(connection: Connection): boolean {
  const sql = "SELECT name FROM sqlite_master WHERE type = 'table'";
  return !(connection.prepare(sql).pluck().all() as string[]).every(isSystemTable);
}

function prune(project: Project): void {
  const isHeld = ({ keptUntil }: Snapshot): boolean => !!keptUntil && keptUntil > new Date();
  for (const snapshot of listSnapshots(project).slice(KEPT))
    if (!isHeld(snapshot)) remove(snapshot);
}

function remove({ path }: Snapshot): void {
  for (const file of [path, markOf(path)]) rmSync(file, { force: true });
}

/** An empty file beside a snapshot that is to outlive the usual few. */
function markOf(path: string): string {
  return path.replace(/\.db$/, ".keep");
}

async function write(project: Project, reason: string): Promise<Snapshot | undefined> {
  const label = reason.replace(/[^\w.-]+/g, "_").slice(0, 100);
  const folder = snapshotDir(project);
  const path = join(
    folder,
    `${(changeTime.get() ?? new Date()).toISOString().replace(/[-:.]/g, "")}-${label}.db`,
  );
  // A connection of its own sees what is committed, even while the caller is in a transaction.
  const source = openConnection(databasePath(project));
  const inFolder = async (scratch: string): Promise<void> => {
    const partial = join(scratch, "snapshot.db");
    await copyDatabase(source, partial);
    chmodSync(partial, 0o600);
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    publishFile(partial, path);
  };
  try {
    if (!hasTables(source)) return undefined;
    await withScratchFolder("snapshot", inFolder, project.dataDir);
    return listSnapshots(project).find((each) => each.path === path);
  } catch (cause) {
    throw new FlingError(
      "SNAPSHOT_FAILED",
      `Cannot take a snapshot of the database: ${messageOf(cause)}.`,
      { next: `Nothing was changed. Make room for a copy of it in ${folder}.`, cause },
    );
  } finally {
    source.close();
  }
}
