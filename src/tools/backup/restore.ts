import type { KVNamespace } from "../../core/bindings/kv.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { FlingError } from "../../core/errors.js";
import { MAX_KEYS } from "../../core/r2/limits.js";
import { streamOf, withLength } from "../../core/streams.js";
import { pagesOf } from "../../modules/storage/list.js";
import { putContent } from "../../modules/storage/put-content.js";
import type { DatabaseSize } from "./contents.js";
import { withDiskMap } from "./disk-map.js";
import { attributesOf, kvKeys, matchesNote } from "./layout.js";
import type { UnpackedBackup } from "./unpack.js";

/** What a restore would destroy. */
export interface Surplus {
  /** The database that it replaces, if that can be measured. */
  readonly database?: DatabaseSize;
  /** How many of each the backup lacks. */
  readonly objects: number;
  readonly kvKeys: number;
}

/** A restore that has yet to change anything. */
export interface Restore {
  readonly surplus: Surplus;
  /** Nothing is deleted until all else is written. If it is interrupted, it can be run again. */
  run(): Promise<void>;
}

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

export async function countSurplus(
  objects: PresentObjects | undefined,
  kv: KVNamespace | undefined,
  { objectKeys, valueKeys }: UnpackedBackup,
): Promise<Surplus> {
  const surplus = { objects: 0, kvKeys: 0 };
  for await (const key of objects?.keys() ?? []) if (!objectKeys.has(key)) surplus.objects++;
  for await (const { key } of kv ? kvKeys(kv) : []) if (!valueKeys.has(key)) surplus.kvKeys++;
  return surplus;
}

/**
 * Runs `replace`, and then deletes the objects that the backup lacks. They are listed first, since
 * the restored database may already refer to one that a running app stores meanwhile.
 */
export async function deletingOthers(
  objects: PresentObjects | undefined,
  { objectKeys }: UnpackedBackup,
  replace: () => Promise<void>,
): Promise<void> {
  if (!objects) return replace();
  await withDiskMap(async (doomed) => {
    for await (const key of objects.keys()) if (!objectKeys.has(key)) doomed.add(key);
    await replace();
    for (const page of doomed.pages(MAX_KEYS)) await objects.delete(page.map(([key]) => key));
  });
}

/** Writes a backup's objects to R2 or S3. They look after their content, so a match is skipped. */
export async function putObjects(bucket: R2Bucket, backup: UnpackedBackup): Promise<void> {
  for await (const { note, size, content } of backup.readObjects()) {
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
