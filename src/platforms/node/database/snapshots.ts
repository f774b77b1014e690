import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { FlingError, messageOf } from "../../../core/errors.js";
import type { Project } from "../../../core/project/project.js";
import { isSystemTable } from "../../../modules/db/system-tables.js";
import { type Connection, openConnection } from "../sqlite/connection.js";
import { copyDatabase, databasePath, setAsideIfCorrupt, syncFile } from "./file.js";

const KEPT = 5;
/** A time that sorts as text, then why the snapshot was taken. */
const SNAPSHOT_FILE = /^(\d{8}T\d{9}Z)-(.+)\.db$/;

/** A copy of the local database, as a plain SQLite file. */
export interface Snapshot {
  readonly name: string;
  readonly label: string;
  readonly path: string;
  readonly takenAt: Date;
  readonly bytes: number;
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
      return stats
        ? [{ name: file.slice(0, -3), label, path, takenAt: stats.mtime, bytes: stats.size }]
        : [];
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
): Promise<void> {
  const snapshot = await write(project, reason);
  const [, previous] = listSnapshots(project);
  if (mayBeRetry && snapshot && previous?.label === snapshot.label)
    rmSync(previous.path, { force: true });
  prune(project);
}

/** Replaces the database with a copy of another, after a snapshot. A server may be running. */
export async function replaceDatabase(
  project: Project,
  source: string | Connection,
  reason: string,
): Promise<string | undefined> {
  const kept = setAsideIfCorrupt(databasePath(project)) ?? (await write(project, reason))?.name;
  await copyDatabase(source, databasePath(project));
  // Only now, since the source may be the oldest snapshot.
  prune(project);
  return kept;
}

function prune(project: Project): void {
  for (const { path } of listSnapshots(project).slice(KEPT)) rmSync(path, { force: true });
}

async function write(project: Project, reason: string): Promise<Snapshot | undefined> {
  const label = reason.replace(/[^\w.-]+/g, "_").slice(0, 100);
  const path = join(
    snapshotDir(project),
    `${new Date().toISOString().replace(/[-:.]/g, "")}-${label}.db`,
  );
  const partial = join(snapshotDir(project), "partial");
  // A connection of its own sees what is committed, even while the caller is in a transaction.
  const source = openConnection(databasePath(project));
  try {
    const tables = source
      .prepare("SELECT name FROM sqlite_master WHERE type = 'table'")
      .pluck()
      .all();
    if ((tables as string[]).every(isSystemTable)) return undefined;
    mkdirSync(snapshotDir(project), { recursive: true });
    rmSync(partial, { force: true });
    await copyDatabase(source, partial);
    syncFile(partial);
    renameSync(partial, path);
    return listSnapshots(project).find((each) => each.path === path);
  } catch (cause) {
    rmSync(partial, { force: true });
    throw new FlingError(
      "SNAPSHOT_FAILED",
      `Cannot take a snapshot of the database: ${messageOf(cause)}.`,
      {
        next: `Nothing was changed. Make room for a copy of it in ${snapshotDir(project)}.`,
        cause,
      },
    );
  } finally {
    source.close();
  }
}
