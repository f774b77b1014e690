import type { KVNamespace } from "../../core/bindings/kv.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { FlingError } from "../../core/errors.js";
import { MAX_KEYS } from "../../core/r2/limits.js";
import { streamOf, withLength } from "../../core/streams.js";
import { pagesOf } from "../../modules/storage/list.js";
import { putContent } from "../../modules/storage/put-content.js";
import { withDiskMap } from "./disk-map.js";
import { attributesOf, kvKeys, matchesNote } from "./layout.js";
import type { Match } from "./match.js";
import type { Step } from "./restore.js";
import type { UnpackedResource } from "./unpack-resource.js";

/** The objects that a restore finds in place. */
export interface PresentObjects {
  keys(): AsyncIterable<string> | Iterable<string>;
  delete(keys: string[]): Promise<void>;
}

export function presentIn(bucket: R2Bucket): PresentObjects {
  return {
    async *keys() {
      for await (const page of pagesOf(bucket)) for (const { key } of page) yield key;
    },
    delete: (keys) => bucket.delete(keys),
  };
}

/** How many of the objects in place the backup lacks. */
export async function countSurplus(
  objects: PresentObjects | undefined,
  { keys }: UnpackedResource,
): Promise<number> {
  let surplus = 0;
  for await (const key of objects?.keys() ?? []) if (!keys.has(key)) surplus++;
  return surplus;
}

export async function countSurplusKeys(
  kv: KVNamespace,
  { keys }: UnpackedResource,
): Promise<number> {
  let surplus = 0;
  for await (const { key } of kvKeys(kv)) if (!keys.has(key)) surplus++;
  return surplus;
}

/** The restore of a bucket in R2 or S3. */
export async function bucketStep({ saved, target }: Match, bucket: R2Bucket): Promise<Step> {
  const objects = presentIn(bucket);
  return {
    saved,
    target,
    surplus: { objects: await countSurplus(objects, saved), kvKeys: 0 },
    prepare: (use) => deletingOthers(objects, saved, () => use(() => putObjects(bucket, saved))),
  };
}

/**
 * Runs `replace`, and then deletes the objects that the backup lacks. They are listed first, since
 * the restored database may already refer to one that a running app stores meanwhile.
 */
export async function deletingOthers(
  objects: PresentObjects | undefined,
  { keys }: UnpackedResource,
  replace: () => Promise<void>,
): Promise<void> {
  if (!objects) return replace();
  await withDiskMap(async (doomed) => {
    for await (const key of objects.keys()) if (!keys.has(key)) doomed.add(key);
    await replace();
    for (const page of doomed.pages(MAX_KEYS)) await objects.delete(page.map(([key]) => key));
  });
}

/** Writes a backup's objects to R2 or S3. They look after their content, so a match is skipped. */
async function putObjects(bucket: R2Bucket, saved: UnpackedResource): Promise<void> {
  for await (const { note, size, content } of saved.readObjects()) {
    const present = await bucket.head(note.key);
    if (present?.size === size && matchesNote(present, note)) continue;
    const chunks = (async function* () {
      yield* content;
    })();
    const body = withLength(streamOf(chunks), size);
    const stored = await putContent(bucket, note.key, body, attributesOf(note));
    if (stored?.size === size) continue;
    throw new FlingError(
      "STORAGE_DAMAGED",
      `The bucket did not store all ${size} bytes of ${JSON.stringify(note.key)}.`,
      { next: "No object was deleted. Run the restore again." },
    );
  }
}
