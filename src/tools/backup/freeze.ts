import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { FlingError, messageOf } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { copyDatabase } from "../../platforms/node/database/copy.js";
import { findDamage, isCorruption } from "../../platforms/node/database/damage.js";
import { DATABASE_FILE, databasePath } from "../../platforms/node/database/file.js";
import { whileLocked } from "../../platforms/node/database/locks.js";
import { listSnapshots } from "../../platforms/node/database/snapshots.js";
import { assertNotLost } from "../../platforms/node/known-files.js";
import { KV_FILE } from "../../platforms/node/kv/open.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { DISK_INDEX, isBucketInUse } from "../../platforms/node/r2/open.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";
import { logsPath } from "../../server/logs/store.js";
import { explainDiskFailure } from "./disk-failures.js";
import { assertIndexed, diskRecords } from "./disk-objects.js";
import { dataFiles, noData } from "./no-data.js";
import { Pins } from "./pins.js";
import { corrupt, portableCopy } from "./portable-copy.js";
import { bucketObjects, diskObjects } from "./sources.js";
import type { BackupSource } from "./write.js";

/**
 * Calls `use` with the local data as it stood at one instant, while a server goes on writing. It
 * throws `NO_DATA` rather than offer nothing.
 */
export async function withFrozenData<T>(
  live: NodePlatform,
  use: (source: BackupSource) => Promise<T>,
): Promise<T> {
  const { project } = live;
  assertPresent(live);
  const inFolder = async (dataDir: string): Promise<T> => {
    const frozen = new NodePlatform({ ...project, dataDir }, { durable: false });
    try {
      const pins = await freeze(live, dataDir);
      const database = await portableCopy(databasePath({ dataDir }), databasePath(project));
      const isEmpty =
        database.tables === 0 &&
        (await frozen.KV.list({ limit: 1 })).keys.length === 0 &&
        (await (project.config.storage ? live : frozen).BUCKET.list({ limit: 1 })).objects
          .length === 0;
      if (isEmpty) throw noData(project);
      // An S3 bucket cannot be frozen, and is read as it is.
      const objects = project.config.storage
        ? bucketObjects(live.BUCKET)
        : pins && diskObjects(diskRecords(frozen), (blob) => pins.pathOf(blob));
      return await use({ database, objects, kv: frozen.KV });
    } finally {
      frozen.close();
    }
  };
  // Inside the data folder, since a hard link cannot leave its file system.
  return withScratchFolder("backup", inFolder, project.dataDir).catch(
    explainDiskFailure(project.dataDir),
  );
}

function assertPresent(live: NodePlatform): void {
  const { project } = live;
  if (!project.config.storage) assertIndexed(project.dataDir);
  if (dataFiles(project).length === 0 && !isBucketInUse(live)) throw noData(project);
  // An app may do without a database, but one that has snapshots or has been served had one.
  const size = statSync(databasePath(project), { throwIfNoEntry: false })?.size;
  if (!size && (listSnapshots(project).length > 0 || existsSync(logsPath(project))))
    throw lostDatabase(project);
  for (const file of [DATABASE_FILE, KV_FILE]) assertNotLost(project.dataDir, file);
}

function lostDatabase(project: Project): FlingError {
  return new FlingError(
    "DATABASE_UNAVAILABLE",
    `There is no database in ${project.dataDir} any more.`,
    {
      next: "No backup was written. Bring it back with `fling db restore`, or from an earlier backup.",
    },
  );
}

async function freeze(live: NodePlatform, to: string): Promise<Pins | undefined> {
  const { project } = live;
  const files = dataFiles(project).filter((file) => file !== DISK_INDEX || !project.config.storage);
  const readers = new Map<string, Connection>();
  let pins: Pins | undefined;
  try {
    for (const file of files) readers.set(file, openConnection(join(project.dataDir, file)));
    const index = readers.get(DISK_INDEX);
    // Nearly all content is pinned beforehand, so that writers wait only for what is newer.
    pins = index && pinAll(live, index, to);
    await whileLocked(
      [...readers.values()].map(({ name }) => name),
      () => {
        for (const reader of readers.values()) reader.exec("BEGIN; SELECT 1 FROM sqlite_master");
        pins?.catchUp();
      },
    );
    for (const [file, reader] of readers) await copyDatabase(reader, join(to, file));
  } finally {
    for (const reader of readers.values()) reader.close();
  }
  if (!readers.has(DATABASE_FILE)) openConnection(join(to, DATABASE_FILE)).close();
  for (const file of files.filter((each) => each !== DATABASE_FILE)) {
    const damage = await findDamage(join(to, file));
    if (damage) throw corrupt(join(project.dataDir, file), damage);
  }
  return pins;
}

function pinAll(live: NodePlatform, index: Connection, to: string): Pins {
  // Opening the bucket checks the index's format.
  void live.BUCKET;
  try {
    return new Pins(index, live.project.dataDir, to);
  } catch (error) {
    throw isCorruption(error) ? corrupt(index.name, messageOf(error)) : error;
  }
}
