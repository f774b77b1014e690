// Restores objects to the disk bucket in bulk. It keeps the order that a put keeps: content is synced
// and claimed first, and a transaction then makes it the object.

import { mkdirSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { syncFolder } from "../../core/project/durable.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import type { ObjectRecord } from "../../core/r2/driver.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import { Blobs, type Claim } from "../../platforms/node/r2/blobs.js";
import { BucketDatabase } from "../../platforms/node/r2/database.js";
import { ObjectIndex } from "../../platforms/node/r2/object-index.js";
import { DISK_CONTENT, DISK_INDEX } from "../../platforms/node/r2/open.js";
import { Outbox } from "../../platforms/node/r2/outbox.js";
import { type DiskMap, withDiskMap } from "./disk-map.js";
import { contentPath } from "./disk-objects.js";
import { attributesOf } from "./layout.js";
import { type StagedObject, stageObjects } from "./stage-objects.js";
import type { UnpackedResource } from "./unpack-resource.js";

/** A running app's own writes wait for one transaction at most. */
const OBJECTS_PER_COMMIT = 1000;

/** Stages a backup's objects, and lends `use` the function that puts them in the bucket. */
export function withStagedObjects(
  live: NodePlatform,
  saved: UnpackedResource,
  present: BucketDatabase | undefined,
  use: (commit: () => Promise<void>) => Promise<void>,
): Promise<void> {
  const index = present && new ObjectIndex(present);
  const stageIn = async (folder: string, staged: DiskMap<StagedObject>): Promise<void> => {
    const findLive = (key: string): ObjectRecord | null | undefined => index?.find(key);
    await stageObjects(saved.readObjects(), {
      folder,
      staged,
      liveDir: live.project.dataDir,
      findLive,
    });
    await use(async () => {
      if (staged.size === 0) return;
      const database = present ?? new BucketDatabase(live, DISK_INDEX);
      for (const page of staged.pages(OBJECTS_PER_COMMIT)) {
        await commit(
          database,
          live.project.dataDir,
          folder,
          page.map(([, object]) => object),
        );
        // So that a signal is heard.
        await nextTurn();
      }
    });
  };
  // Beside the bucket, since a file cannot be renamed to another disk.
  return withScratchFolder(
    "restore",
    (folder) => withDiskMap<StagedObject, void>((staged) => stageIn(folder, staged)),
    live.project.dataDir,
  );
}

async function commit(
  database: BucketDatabase,
  dataDir: string,
  folder: string,
  objects: readonly StagedObject[],
): Promise<void> {
  const [index, outbox] = [new ObjectIndex(database), new Outbox(database)];
  const blobs = new Blobs(join(dataDir, DISK_CONTENT), true);
  const changed = objects.filter(
    ({ note, sameAs }) => !sameAs || index.find(note.key)?.version !== sameAs,
  );
  if (changed.length === 0) return;

  // If anything fails from here on, the claims stay, and a sweep removes what the index lacks.
  const claims = changed.map(({ blob }) => blobs.claim(blob));
  const folders = new Set(changed.map(({ blob }) => dirname(contentPath(dataDir, blob))));
  for (const each of folders) mkdirSync(each, { recursive: true });
  for (const { blob } of changed) renameSync(contentPath(folder, blob), contentPath(dataDir, blob));
  for (const each of [...folders, join(dataDir, DISK_CONTENT), dataDir]) syncFolder(each);

  const replaced: Claim[] = [];
  await database.write(() => {
    for (const record of changed.map(recordOf)) {
      const { key, size, etag, uploaded } = record;
      const old = index.find(key);
      if (old) replaced.push(blobs.claim(old.version));
      index.save(record);
      outbox.record({ type: "created", key, size, etag, time: uploaded.getTime() });
    }
  });
  for (const claim of claims) claim.keep();
  await Promise.all(replaced.map((claim) => claim.discard()));
}

function recordOf({ note, size, md5, blob }: StagedObject): ObjectRecord {
  // An object that came in parts keeps its etag, which the app may have stored, and has no MD5.
  const identity = note.etag.includes("-")
    ? { etag: note.etag, checksums: {} }
    : { etag: md5, checksums: { ...note.checksums, md5 } };
  return {
    key: note.key,
    version: blob,
    size,
    uploaded: new Date(),
    ...identity,
    ...attributesOf(note),
  };
}
