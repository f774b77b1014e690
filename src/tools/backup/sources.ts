import type { KVNamespace } from "../../core/bindings/kv.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import type { ObjectRecord } from "../../core/r2/driver.js";
import { chunksOf } from "../../core/streams.js";
import { pagesOf } from "../../modules/storage/list.js";
import { type Item, LARGEST_BATCHED } from "./batches.js";
import { damageIn, readContent } from "./disk-objects.js";
import { describeObject, type KvNote, kvKeys, type ObjectNote } from "./layout.js";

/** An object whose content is lost, and a sentence that says how. */
export interface Loss {
  readonly key: string;
  readonly problem: string;
  /** Its bucket, if that needs saying. */
  readonly binding?: string;
}

/** Yields every object that can be read, and tells `onLoss` of the others. */
export type ObjectSource = (onLoss: (loss: Loss) => void) => AsyncIterable<Item<ObjectNote>>;

export function bucketObjects(bucket: R2Bucket): ObjectSource {
  return async function* () {
    for await (const page of pagesOf(bucket)) {
      for (const { key } of page) {
        // A live bucket can lose a key between the listing and the read.
        const object = await bucket.get(key);
        if (!object) continue;
        yield { note: describeObject(object), size: object.size, content: chunksOf(object.body) };
      }
    }
  };
}

export function diskObjects(
  records: Iterable<ObjectRecord>,
  pathOf: (blob: string) => string,
): ObjectSource {
  return async function* (onLoss) {
    for (const record of records) {
      const { key, size } = record;
      const lose = (error: unknown): void => onLoss({ key, problem: damageIn(error) });
      const chunks = readContent(pathOf(record.version), record);
      let content: Iterable<Uint8Array>;
      try {
        content =
          size > LARGEST_BATCHED ? padded(chunks.next().value, chunks, size, lose) : [...chunks];
      } catch (error) {
        lose(error);
        continue;
      }
      yield { note: describeObject(record), size, content };
    }
  };
}

/** A tar entry that has begun must have its size, even if its file fails half-way. */
function* padded(
  first: Uint8Array,
  rest: Iterable<Uint8Array>,
  size: number,
  onFailure: (error: unknown) => void,
): Generator<Uint8Array> {
  let left = size - first.length;
  yield first;
  try {
    for (const chunk of rest) {
      left -= chunk.length;
      yield chunk;
    }
  } catch (error) {
    onFailure(error);
    for (; left > 0; left -= LARGEST_BATCHED) yield new Uint8Array(Math.min(left, LARGEST_BATCHED));
  }
}

export async function* kvValues(kv: KVNamespace): AsyncGenerator<Item<KvNote>> {
  for await (const note of kvKeys(kv)) {
    const value = await kv.get(note.key, "arrayBuffer");
    if (value) yield { note, size: value.byteLength, content: [new Uint8Array(value)] };
  }
}
