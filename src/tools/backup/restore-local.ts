import { existsSync } from "node:fs";
import { join } from "node:path";
import { FlingError, messageOf } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { overwriteDatabase, withDatabase } from "../../platforms/node/database/copy.js";
import { findDamage, setAsideIfCorrupt } from "../../platforms/node/database/damage.js";
import { DATABASE_FILE, databasePath } from "../../platforms/node/database/file.js";
import { whileLocked } from "../../platforms/node/database/locks.js";
import { replaceDatabase } from "../../platforms/node/database/snapshots.js";
import { isLost, recordIfGone, settleLoss } from "../../platforms/node/known-files.js";
import { KV_FILE } from "../../platforms/node/kv/open.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { BucketDatabase } from "../../platforms/node/r2/database.js";
import { DISK_INDEX } from "../../platforms/node/r2/open.js";
import { measureDatabase } from "./contents.js";
import { explainDiskFailure } from "./disk-failures.js";
import { diskKeys } from "./disk-objects.js";
import { withStagedObjects } from "./disk-restore.js";
import { dataFiles } from "./no-data.js";
import { countSurplus, deletingOthers, presentIn, putObjects, type Restore } from "./restore.js";
import type { UnpackedBackup } from "./unpack.js";

/** Told of each thing that is kept under another name. */
type OnKept = (what: string, name: string) => void;

/** `backup` must have been unpacked on the data folder's file system. */
export async function planLocalRestore(
  live: NodePlatform,
  backup: UnpackedBackup,
  onKept: OnKept = () => {},
): Promise<Restore> {
  const { project } = live;
  const pathOf = (file: string): string => join(project.dataDir, file);
  const [sound, damaged]: [string[], string[]] = [[], []];
  for (const file of dataFiles(project)) {
    // Opening a file that was cut to nothing makes a sound, empty one of it.
    recordIfGone(project.dataDir, file);
    ((await findDamage(pathOf(file))) ? damaged : sound).push(file);
  }
  const isOnS3 = project.config.storage !== undefined;
  const index =
    !isOnS3 && sound.includes(DISK_INDEX) ? new BucketDatabase(live, DISK_INDEX) : undefined;
  const objects = isOnS3
    ? presentIn(live.BUCKET)
    : index && { ...presentIn(live.BUCKET), keys: () => diskKeys(index) };
  const kv = sound.includes(KV_FILE) ? live.KV : undefined;
  const hadFile = (file: string): boolean =>
    existsSync(pathOf(file)) || isLost(project.dataDir, file);
  const needsIndex = !isOnS3 && !index && hadFile(DISK_INDEX);
  if (needsIndex) createIndex({ ...project, dataDir: backup.dataDir });
  let hasBegun = false;

  /** Puts the unpacked file of that name in the live one's place. */
  const install = async (file: string): Promise<void> => {
    const aside = damaged.includes(file) && (await setAsideIfCorrupt(pathOf(file)));
    if (aside) onKept(`The damaged ${file}`, aside);
    recordIfGone(project.dataDir, file);
    await overwriteDatabase(join(backup.dataDir, file), pathOf(file));
  };
  const replaceAll = (writeObjects: () => Promise<void>): Promise<void> =>
    deletingOthers(objects, backup, async () => {
      // A lock on any of the files is met here, while nothing has changed.
      await whileLocked(sound.map(pathOf), () => {});
      const kept = await replaceDatabase(project, databasePath(backup), "before-import");
      hasBegun = true;
      if (kept) onKept("The old database", kept);
      if (backup.kvKeys > 0 || hadFile(KV_FILE)) await install(KV_FILE);
      if (needsIndex) await install(DISK_INDEX);
      await writeObjects();
      for (const file of isOnS3 ? [KV_FILE] : [KV_FILE, DISK_INDEX])
        settleLoss(project.dataDir, file);
    });
  const run = (): Promise<void> =>
    isOnS3
      ? replaceAll(() => putObjects(live.BUCKET, backup))
      : withStagedObjects(live, backup, index, replaceAll);

  const database = sound.includes(DATABASE_FILE)
    ? await withDatabase(databasePath(project), measureDatabase)
    : undefined;
  return {
    surplus: { ...(await countSurplus(objects, kv, backup)), database },
    run: () =>
      run().catch((error) =>
        hasBegun ? Promise.reject(unfinished(error)) : explainDiskFailure(project.dataDir)(error),
      ),
  };
}

function createIndex(project: Project): void {
  const platform = new NodePlatform(project);
  void platform.BUCKET;
  platform.close();
}

function unfinished(cause: unknown): FlingError {
  return new FlingError(
    "RESTORE_INCOMPLETE",
    `The database was restored, but not all the rest: ${messageOf(cause).split("\n")[0]}`,
    { next: "Fix that, and run the restore again to finish it.", cause },
  );
}
