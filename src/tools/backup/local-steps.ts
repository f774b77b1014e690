// How a database, a bucket and a namespace are each restored to the data folder.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Project } from "../../core/project/project.js";
import { overwriteDatabase, withDatabase } from "../../platforms/node/database/copy.js";
import { setAsideIfCorrupt } from "../../platforms/node/database/damage.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { replaceDatabase } from "../../platforms/node/database/snapshots.js";
import { FILE_OF, isLost, recordIfGone, settleLoss } from "../../platforms/node/known-files.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { BucketDatabase } from "../../platforms/node/r2/database.js";
import { DISK_INDEX } from "../../platforms/node/r2/open.js";
import { measureDatabase } from "./contents.js";
import { diskKeys } from "./disk-objects.js";
import { withStagedObjects } from "./disk-restore.js";
import type { Match } from "./match.js";
import type { Step } from "./restore.js";
import {
  bucketStep,
  countSurplus,
  countSurplusKeys,
  deletingOthers,
  type PresentObjects,
  presentIn,
} from "./restore-stores.js";

/** Told of each thing that is kept under another name. */
export type OnKept = (what: string, name: string) => void;

export type FileState = "sound" | "damaged" | "absent";

interface Place extends Match {
  /** The platform that stands for the target. */
  readonly live: NodePlatform;
  /** That of the target's SQLite file. */
  readonly state: FileState;
  readonly onKept: OnKept;
}

export function localStep(place: Place): Promise<Step> {
  const { live, target } = place;
  if (target.kind === "d1") return databaseStep(place);
  if (target.kind === "kv") return namespaceStep(place);
  return live.project.config.storage ? bucketStep(place, live.BUCKET) : diskStep(place);
}

async function databaseStep({ saved, target, live, state, onKept }: Place): Promise<Step> {
  const { project } = live;
  const database =
    state === "sound" ? await withDatabase(databasePath(project), measureDatabase) : undefined;
  const replace = async (): Promise<void> => {
    const kept = await replaceDatabase(project, databasePath(saved), "before-import");
    if (kept) onKept(`The old database ${target.name}`, kept);
  };
  return {
    saved,
    target,
    surplus: { database, objects: 0, kvKeys: 0 },
    prepare: (use) => use(replace),
  };
}

async function namespaceStep(place: Place): Promise<Step> {
  const { saved, target, live, state } = place;
  const kvKeys = state === "sound" ? await countSurplusKeys(live.KV, saved) : 0;
  const replace = async (): Promise<void> => {
    if (saved.kvKeys > 0 || hadFile(place)) await install(place);
    settleLoss(live.project.dataDir, FILE_OF.kv);
  };
  return { saved, target, surplus: { objects: 0, kvKeys }, prepare: (use) => use(replace) };
}

async function diskStep(place: Place): Promise<Step> {
  const { saved, target, live, state } = place;
  const openIndex = (): BucketDatabase | undefined =>
    state === "sound" ? new BucketDatabase(live, DISK_INDEX) : undefined;
  const presentBy = (index?: BucketDatabase): PresentObjects | undefined =>
    index && { ...presentIn(live.BUCKET), keys: () => diskKeys(index) };
  const needsIndex = state !== "sound" && hadFile(place);
  if (needsIndex) createIndex({ ...live.project, dataDir: saved.dataDir });
  return {
    saved,
    target,
    surplus: { objects: await countSurplus(presentBy(openIndex()), saved), kvKeys: 0 },
    prepare(use) {
      const index = openIndex();
      return withStagedObjects(live, saved, index, (commit) =>
        deletingOthers(presentBy(index), saved, () =>
          use(async () => {
            if (needsIndex) await install(place);
            await commit();
            settleLoss(live.project.dataDir, DISK_INDEX);
          }),
        ),
      );
    },
  };
}

function hadFile({ live, target }: Place): boolean {
  const [{ dataDir }, file] = [live.project, FILE_OF[target.kind]];
  return existsSync(join(dataDir, file)) || isLost(dataDir, file);
}

/** Puts the unpacked file in the live one's place. */
async function install({ saved, target, live, state, onKept }: Place): Promise<void> {
  const [{ dataDir }, file] = [live.project, FILE_OF[target.kind]];
  const aside = state === "damaged" && (await setAsideIfCorrupt(join(dataDir, file)));
  if (aside) onKept(`The damaged ${file}`, aside);
  recordIfGone(dataDir, file);
  await overwriteDatabase(join(saved.dataDir, file), join(dataDir, file));
}

function createIndex(project: Project): void {
  const platform = new NodePlatform(project);
  void platform.BUCKET;
  platform.close();
}
