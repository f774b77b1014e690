import { createReadStream, statSync } from "node:fs";
import type { KVNamespace } from "../../core/bindings/kv.js";
import { type Entry, entryOf, packArchive } from "./archive.js";
import { type Item, packBatches } from "./batches.js";
import type { Contents, DatabaseSize } from "./contents.js";
import { DATABASE_ENTRY, entryName, MISSING_ENTRY, SECRETS_ENTRY } from "./layout.js";
import { kvValues, type Loss, type ObjectSource } from "./sources.js";

/** A tar entry needs its size in advance, so a dump goes in pieces of about this length. */
const PIECE_LENGTH = 4_000_000;

/** A SQLite file that nothing writes to. */
export interface DatabaseFile extends DatabaseSize {
  readonly path: string;
  readonly warnings: readonly string[];
}

export interface BackupSource {
  readonly database: DatabaseFile | { readonly dump: AsyncIterable<string> };
  readonly objects?: ObjectSource;
  readonly kv?: KVNamespace;
  readonly secrets?: ReadonlyMap<string, string>;
}

export interface BackupReport extends Contents {
  readonly losses: readonly Loss[];
  readonly warnings: readonly string[];
}

export interface Backup {
  readonly bytes: AsyncIterable<Uint8Array>;
  /** What the archive holds, once its bytes have been read. */
  report(): BackupReport;
}

/** Streams an archive. It holds one batch or one KV value in memory at a time. */
export function writeBackup({ database, objects, kv, secrets }: BackupSource): Backup {
  const saved = { objects: 0, kvKeys: 0 };
  const losses: Loss[] = [];
  async function* counted<Note extends { key: string }>(
    kind: keyof typeof saved,
    items: AsyncIterable<Item<Note>>,
  ): AsyncGenerator<Item<Note>> {
    for await (const item of items) {
      yield item;
      // A large object proves to be damaged only as it is written.
      if (kind === "kvKeys" || losses.at(-1)?.key !== item.note.key) saved[kind]++;
    }
  }
  async function* entries(): AsyncGenerator<Entry> {
    if ("dump" in database) yield* dumpEntries(database.dump);
    else yield fileEntry(database.path);
    if (objects)
      yield* packBatches(
        "objects",
        counted(
          "objects",
          objects((loss) => losses.push(loss)),
        ),
      );
    if (kv) yield* packBatches("kv", counted("kvKeys", kvValues(kv)));
    if (losses.length > 0)
      yield entryOf(MISSING_ENTRY, JSON.stringify(losses.map(({ key }) => key)));
    if (secrets) yield entryOf(SECRETS_ENTRY, JSON.stringify(Object.fromEntries(secrets)));
  }
  const file = "dump" in database ? undefined : database;
  return {
    bytes: packArchive(entries()),
    report: () => ({ ...saved, database: file, losses, warnings: file?.warnings ?? [] }),
  };
}

/** An app that runs on the wrong folder makes its tables afresh, so tables alone count for nothing. */
export function holdsNothing({ database, objects, kvKeys, losses }: BackupReport): boolean {
  return database?.rows === 0 && objects + kvKeys + losses.length === 0;
}

/** A time, for a name that sorts by it. */
export function timeStamp(time: Date = new Date()): string {
  return time.toISOString().replace(/[-:]|\.\d+/g, "");
}

/** The name for an archive that lacks something, so that it cannot pass for a whole one. */
export function incompleteName(path: string): string {
  return path.replace(/(\.tar)?(\.t?gz)?$/, ".incomplete$&");
}

function fileEntry(path: string): Entry {
  const content = createReadStream(path, { highWaterMark: 256 * 1024 });
  return { name: DATABASE_ENTRY, size: statSync(path).size, content };
}

async function* dumpEntries(dump: AsyncIterable<string>): AsyncGenerator<Entry> {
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
