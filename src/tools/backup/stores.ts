// Reading and writing any bucket or namespace through its binding.
import { isDeepStrictEqual } from "node:util";
import type { KVNamespace } from "../../core/bindings/kv.js";
import type { R2Bucket, R2Object } from "../../core/bindings/r2.js";
import { FlingError } from "../../core/errors.js";
import type { Attributes, ObjectRecord } from "../../core/r2/driver.js";
import { chunksOf, streamOf, withLength } from "../../core/streams.js";
import { pagesOf } from "../../modules/storage/list.js";
import { putContent } from "../../modules/storage/put-content.js";
import type { Item, KvNote, ObjectNote } from "./format.js";

export async function* bucketKeys(bucket: R2Bucket): AsyncGenerator<{ key: string }> {
  for await (const page of pagesOf(bucket)) yield* page;
}

export async function* bucketObjects(bucket: R2Bucket): AsyncGenerator<Item<ObjectNote>> {
  for await (const { key } of bucketKeys(bucket)) {
    // A live bucket can lose a key between the listing and the read.
    const object = await bucket.get(key);
    if (object) yield { note: noteOf(object), size: object.size, content: chunksOf(object.body) };
  }
}

/** R2 and S3 guard their own content, so an object that claims to match is skipped unread. */
export async function putObjects(
  bucket: R2Bucket,
  objects: readonly Item<ObjectNote>[],
): Promise<void> {
  for (const { note, size, content } of objects) {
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

export async function* kvKeys(kv: KVNamespace): AsyncGenerator<KvNote> {
  let cursor: string | undefined;
  do {
    const page = await kv.list({ cursor });
    for (const { name, expiration, metadata } of page.keys)
      yield { key: name, expiration, metadata };
    cursor = page.list_complete ? undefined : page.cursor;
  } while (cursor);
}

export async function* kvValues(kv: KVNamespace): AsyncGenerator<Item<KvNote>> {
  for await (const note of kvKeys(kv)) {
    const value = await kv.get(note.key, "arrayBuffer");
    if (value) yield { note, size: value.byteLength, content: [new Uint8Array(value)] };
  }
}

export function noteOf(object: R2Object | ObjectRecord): ObjectNote {
  const { key, etag, httpMetadata, customMetadata, storageClass, checksums } = object;
  const note = { key, etag, httpMetadata, customMetadata, storageClass, checksums };
  return JSON.parse(JSON.stringify(note)) as ObjectNote;
}

/** What a note says about an object, as a bucket takes it. */
export function attributesOf(note: ObjectNote): Attributes {
  const { cacheExpiry, ...headers } = note.httpMetadata ?? {};
  return {
    httpMetadata: { ...headers, ...(cacheExpiry && { cacheExpiry: new Date(cacheExpiry) }) },
    customMetadata: note.customMetadata ?? {},
    storageClass: note.storageClass || "Standard",
  };
}

/** Whether a stored object claims to be the one that a note describes. */
export function matchesNote(object: R2Object | ObjectRecord, note: ObjectNote): boolean {
  return (
    object.etag === note.etag && isDeepStrictEqual(attributesOf(noteOf(object)), attributesOf(note))
  );
}
