import { copyFileSync, existsSync, linkSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../../core/errors.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { copyDatabase } from "../../platforms/node/database/copy.js";
import { DATABASE_FILE } from "../../platforms/node/database/file.js";
import { KV_FILE } from "../../platforms/node/kv/open.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { blobPath } from "../../platforms/node/r2/blobs.js";
import { DISK_CONTENT, DISK_INDEX } from "../../platforms/node/r2/open.js";
import { type Connection, isBusy, openConnection } from "../../platforms/node/sqlite/connection.js";
import { exportDatabase } from "../dump/export.js";
import type { BackupSource } from "./write.js";

const LOCK_ATTEMPTS = 12;

/** Calls `use` with the local data as it stood at one instant, while a server goes on writing. */
export function withFrozenData<T>(
  live: NodePlatform,
  use: (source: BackupSource) => Promise<T>,
): Promise<T> {
  const { project } = live;
  const inFolder = async (dataDir: string): Promise<T> => {
    await freeze(project.dataDir, dataDir);
    const frozen = new NodePlatform({ ...project, dataDir }, { durable: false });
    try {
      // An S3 bucket cannot be frozen, and is read as it is.
      const bucket = project.config.storage ? live.BUCKET : frozen.BUCKET;
      return await use({
        dump: exportDatabase(join(dataDir, DATABASE_FILE), { indexesAsStored: true }),
        bucket,
        kv: frozen.KV,
      });
    } finally {
      frozen.close();
    }
  };
  // Inside the data folder, since a hard link cannot leave its file system.
  return withScratchFolder("backup", inFolder, project.dataDir);
}

async function freeze(from: string, to: string): Promise<void> {
  // The app's database is first, as it is for a transaction that also writes to the others.
  const files = [DATABASE_FILE, DISK_INDEX, KV_FILE].filter((file) => existsSync(join(from, file)));
  const readers = files.map((file) => openConnection(join(from, file)));
  const index = readers[files.indexOf(DISK_INDEX)];
  const pinned = new Set<string>();
  const pin = (): void => {
    const blobs = (index?.prepare("SELECT blob FROM objects").pluck().all() ?? []) as string[];
    for (const blob of blobs) if (!pinned.has(blob) && link(from, to, blob)) pinned.add(blob);
  };
  try {
    // Nearly all content is pinned beforehand, so that writers wait only for what is newer.
    pin();
    await whileLocked(
      files.map((file) => join(from, file)),
      () => {
        for (const reader of readers) reader.exec("BEGIN; SELECT count(*) FROM sqlite_master");
        pin();
      },
    );
    for (const [at, reader] of readers.entries())
      await copyDatabase(reader, join(to, files[at] as string));
  } finally {
    for (const reader of readers) reader.close();
  }
}

/** Runs `work` while no process can commit to any of these SQLite files. */
async function whileLocked(paths: string[], work: () => void): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const locks: Connection[] = paths.map((path) => openConnection(path));
    try {
      for (const lock of locks) lock.exec("BEGIN IMMEDIATE");
      return work();
    } catch (error) {
      if (!isBusy(error) || attempt === LOCK_ATTEMPTS) throw error;
    } finally {
      for (const lock of locks) lock.close();
    }
    await sleep(100);
  }
}

/** Gives content a second name, which outlives its deletion. False if it is gone already. */
function link(from: string, to: string, blob: string): boolean {
  const [source, target] = [from, to].map((folder) =>
    blobPath(join(folder, DISK_CONTENT), blob),
  ) as [string, string];
  mkdirSync(dirname(target), { recursive: true });
  for (const duplicate of [linkSync, copyFileSync]) {
    try {
      duplicate(source, target);
      return true;
    } catch (error) {
      if (codeOf(error) === "ENOENT") return false;
      if (duplicate === copyFileSync) throw error;
    }
  }
  return false;
}
