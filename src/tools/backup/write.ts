import { createReadStream, statSync } from "node:fs";
import type { Binding } from "../../core/bindings/names.js";
import { type Contents, type DatabaseSize, labeller, totalOf } from "./contents.js";
import {
  DATABASE_ENTRY,
  entryName,
  folderOf,
  headerEntry,
  type Item,
  type KvNote,
  MISSING_ENTRY,
  type ObjectNote,
  type Origin,
  packBatches,
  SECRETS_ENTRY,
} from "./format.js";
import { type Entry, entryOf, packTar } from "./tar.js";

/** A tar entry needs its size in advance, so a dump goes in pieces of about this length. */
const PIECE_LENGTH = 4_000_000;

/** An object whose content is lost, and a sentence that says how. */
export interface Loss {
  readonly key: string;
  readonly problem: string;
  /** Its bucket, if that needs saying. */
  readonly binding?: string;
}

/** A SQLite file that nothing writes to. */
export interface DatabaseFile extends DatabaseSize {
  readonly path: string;
  readonly warnings: readonly string[];
}

/** One database, bucket or namespace, with the member that suits its kind, or none if it is empty. */
export interface ResourceSource {
  readonly binding: Binding;
  readonly database?: DatabaseFile;
  readonly dump?: AsyncIterable<string>;
  /** Yields every object that can be read, and tells `onLoss` of the others. */
  objects?(onLoss: (loss: Loss) => void): AsyncIterable<Item<ObjectNote>>;
  readonly values?: AsyncIterable<Item<KvNote>>;
}

export interface BackupSource {
  readonly origin: Origin;
  readonly resources: readonly ResourceSource[];
  readonly secrets?: ReadonlyMap<string, string>;
  /** Sentences on what is known to be left out. */
  readonly warnings?: readonly string[];
}

export interface BackupReport extends Contents {
  readonly bindings: readonly Binding[];
  readonly losses: readonly Loss[];
  readonly warnings: readonly string[];
}

export interface Backup {
  readonly bytes: AsyncIterable<Uint8Array>;
  /** What the archive holds, once its bytes have been read. */
  report(): BackupReport;
}

interface Tally {
  objects: number;
  kvKeys: number;
  readonly losses: Loss[];
}

/** Streams an archive. It holds one batch or one KV value in memory at a time. */
export function writeBackup({ origin, resources, secrets, warnings = [] }: BackupSource): Backup {
  const bindings = resources.map(({ binding }) => binding);
  const parts = resources.map((source) => {
    const tally: Tally = { objects: 0, kvKeys: 0, losses: [] };
    return { ...source, tally };
  });
  async function* entries(): AsyncGenerator<Entry> {
    yield headerEntry({ origin, resources: bindings });
    for (const part of parts) {
      for await (const entry of entriesOf(part, part.tally))
        yield { ...entry, name: folderOf(part.binding) + entry.name };
    }
    if (secrets) yield entryOf(SECRETS_ENTRY, JSON.stringify(Object.fromEntries(secrets)));
  }
  const label = labeller(bindings);
  return {
    bytes: packTar(entries()),
    report: () => ({
      ...totalOf(parts.map(({ database, tally }) => ({ ...tally, database }))),
      bindings,
      losses: parts.flatMap(({ binding, tally }) =>
        tally.losses.map(({ key, problem }) => ({ key, problem: label(binding, problem) })),
      ),
      warnings: warnings.concat(
        parts.flatMap(({ binding, database }) =>
          (database?.warnings ?? []).map((warning) => label(binding, warning)),
        ),
      ),
    }),
  };
}

/** Empty tables do not count as data: an app that is started on the wrong folder creates them. */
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

async function* entriesOf(source: ResourceSource, tally: Tally): AsyncGenerator<Entry> {
  const { database, dump, objects, values } = source;
  const { losses } = tally;
  async function* counted<Note extends { key: string }>(
    kind: "objects" | "kvKeys",
    items: AsyncIterable<Item<Note>>,
  ): AsyncGenerator<Item<Note>> {
    for await (const item of items) {
      yield item;
      // A large object proves to be damaged only as it is written.
      if (losses.at(-1)?.key !== item.note.key) tally[kind]++;
    }
  }
  const lose = (loss: Loss): void => void losses.push(loss);
  if (database) yield fileEntry(database.path);
  if (dump) yield* dumpEntries(dump);
  if (objects) yield* packBatches("objects", counted("objects", objects(lose)));
  if (values) yield* packBatches("kv", counted("kvKeys", values));
  if (losses.length > 0) yield entryOf(MISSING_ENTRY, JSON.stringify(losses.map(({ key }) => key)));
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
