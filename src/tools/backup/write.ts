import type { KVNamespace } from "../../core/bindings/kv.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import type { Stores } from "../../core/platform.js";
import { chunksOf } from "../../core/streams.js";
import { type Entry, entryOf, packArchive } from "./archive.js";
import { describeObject, entryName, kvKeys, objectKeys, SECRETS_ENTRY } from "./layout.js";

/** A tar entry needs its size in advance, so a dump goes in pieces of about this length. */
const PIECE_LENGTH = 4_000_000;

export interface BackupSource extends Stores {
  readonly dump: AsyncIterable<string>;
  readonly secrets?: ReadonlyMap<string, string>;
}

/** The bytes of a backup. It holds one piece or one value in memory at a time. */
export function writeBackup(source: BackupSource): AsyncIterable<Uint8Array> {
  async function* entries(): AsyncGenerator<Entry> {
    yield* databaseEntries(source.dump);
    if (source.bucket) yield* objectEntries(source.bucket);
    if (source.kv) yield* kvEntries(source.kv);
    if (source.secrets)
      yield entryOf(SECRETS_ENTRY, JSON.stringify(Object.fromEntries(source.secrets)));
  }
  return packArchive(entries());
}

async function* databaseEntries(dump: AsyncIterable<string>): AsyncGenerator<Entry> {
  let number = 0;
  let piece = "";
  for await (const text of dump) {
    if (piece.length > PIECE_LENGTH) {
      yield entryOf(entryName("database", ++number, "sql"), piece);
      piece = "";
    }
    piece += text;
  }
  yield entryOf(entryName("database", ++number, "sql"), piece);
}

async function* objectEntries(bucket: R2Bucket): AsyncGenerator<Entry> {
  let number = 0;
  for await (const key of objectKeys(bucket)) {
    // A live bucket can lose a key between the listing and the read.
    const object = await bucket.get(key);
    if (!object) continue;
    yield entryOf(entryName("objects", ++number, "json"), JSON.stringify(describeObject(object)));
    yield {
      name: entryName("objects", number, "bin"),
      size: object.size,
      content: chunksOf(object.body),
    };
  }
}

async function* kvEntries(kv: KVNamespace): AsyncGenerator<Entry> {
  let number = 0;
  for await (const note of kvKeys(kv)) {
    const value = await kv.get(note.key, "arrayBuffer");
    if (!value) continue;
    yield entryOf(entryName("kv", ++number, "json"), JSON.stringify(note));
    yield entryOf(entryName("kv", number, "bin"), new Uint8Array(value));
  }
}
