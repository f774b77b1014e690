import { existsSync } from "node:fs";
import { join } from "node:path";
import { overwriteDatabase, withDatabase } from "../../platforms/node/database/copy.js";
import { findDamage, setAsideIfCorrupt } from "../../platforms/node/database/damage.js";
import { DATABASE_FILE, databasePath } from "../../platforms/node/database/file.js";
import { whileLocked } from "../../platforms/node/database/locks.js";
import { replaceDatabase } from "../../platforms/node/database/snapshots.js";
import { KV_FILE } from "../../platforms/node/kv/open.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { DISK_INDEX } from "../../platforms/node/r2/open.js";
import { measureDatabase } from "./contents.js";
import { withStagedObjects } from "./disk-restore.js";
import { dataFiles } from "./no-data.js";
import { countSurplus, deletingOthers, putObjects, type Restore } from "./restore.js";
import type { UnpackedBackup } from "./unpack.js";

/** `backup` must be unpacked on the data folder's file system. `onKept` is told where old data goes. */
export async function planLocalRestore(
  live: NodePlatform,
  backup: UnpackedBackup,
  onKept: (what: string, name: string) => void = () => {},
): Promise<Restore> {
  const { project } = live;
  const pathOf = (file: string): string => join(project.dataDir, file);
  const sound: string[] = [];
  for (const file of dataFiles(project)) if (!(await findDamage(pathOf(file)))) sound.push(file);
  const isOnS3 = project.config.storage !== undefined;
  const bucket = isOnS3 || sound.includes(DISK_INDEX) ? live.BUCKET : undefined;
  const kv = sound.includes(KV_FILE) ? live.KV : undefined;

  /** Puts the unpacked file of that name in the live one's place. */
  const install = async (file: string): Promise<void> => {
    const aside = sound.includes(file) ? undefined : await setAsideIfCorrupt(pathOf(file));
    if (aside) onKept(`The damaged ${file}`, aside);
    await overwriteDatabase(join(backup.dataDir, file), pathOf(file));
  };
  const replace = async (writeObjects: () => Promise<void>): Promise<void> => {
    // A lock on any of the files is met here, while nothing has changed.
    await whileLocked(sound.map(pathOf), () => {});
    const kept = await replaceDatabase(project, databasePath(backup), "before-import");
    if (kept) onKept("The old database", kept);
    if (backup.kvKeys > 0 || existsSync(pathOf(KV_FILE))) await install(KV_FILE);
    await writeObjects();
  };
  const restoreToDisk = (): Promise<void> =>
    withStagedObjects(live, backup, bucket !== undefined, (commit) =>
      deletingOthers(bucket, backup, () =>
        replace(async () => {
          if (!bucket && existsSync(pathOf(DISK_INDEX))) await mendIndex();
          await commit();
        }),
      ),
    );
  const mendIndex = async (): Promise<void> => {
    if (!(await findDamage(pathOf(DISK_INDEX)))) return;
    const blank = new NodePlatform({ ...project, dataDir: backup.dataDir });
    void blank.BUCKET;
    blank.close();
    await install(DISK_INDEX);
  };

  const database = sound.includes(DATABASE_FILE)
    ? await withDatabase(databasePath(project), measureDatabase)
    : undefined;
  return {
    surplus: { ...(await countSurplus({ bucket, kv }, backup)), database },
    run: isOnS3
      ? () => deletingOthers(bucket, backup, () => replace(() => putObjects(live.BUCKET, backup)))
      : restoreToDisk,
  };
}
