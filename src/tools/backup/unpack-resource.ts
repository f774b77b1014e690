// Each resource of an archive is unpacked in a scratch data folder of its own.
import { existsSync, rmSync } from "node:fs";
import { appendFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Binding } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";
import { withDatabase } from "../../platforms/node/database/copy.js";
import { findDamage } from "../../platforms/node/database/damage.js";
import { DATABASE_FILE } from "../../platforms/node/database/file.js";
import { KV_FILE } from "../../platforms/node/kv/open.js";
import { KvStore } from "../../platforms/node/kv/store.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import { bytesOf, collect, type Entry, jsonOf } from "./archive.js";
import { batchReader, type Item } from "./batches.js";
import { type Contents, danglingKeys, measureDatabase } from "./contents.js";
import type { DiskMap } from "./disk-map.js";
import { DATABASE_ENTRY, type KvNote, MISSING_ENTRY, type ObjectNote } from "./layout.js";
import { loadOwnDump } from "./load-dump.js";

const DUMP_FILE = "dump.sql";

/** One database, bucket or namespace of a backup that has been checked to its end. */
export interface UnpackedResource extends Contents {
  /** What it was called when the backup was made. */
  readonly binding: Binding;
  /** A scratch data folder, with the file of a database or a namespace. */
  readonly dataDir: string;
  /** Those of a namespace or a bucket, the missing objects included. */
  readonly keys: DiskMap;
  /** The keys of the objects that were damaged when the backup was made. */
  readonly missing: Set<string>;
  readonly warnings: readonly string[];
  /** Reads the objects from the archive again, since they may be too large to keep a copy of. */
  readObjects(): AsyncIterable<Item<ObjectNote>>;
}

export type Unpacking = Pick<UnpackedResource, "binding" | "dataDir" | "keys" | "missing">;

/** Takes in a run of the resource's entries. */
export function extractResource(into: Unpacking, entries: AsyncIterable<Entry>): Promise<void> {
  const extract = { d1: extractDatabase, r2: extractKeys, kv: extractValues };
  return extract[into.binding.kind](into, entries);
}

async function extractDatabase(
  { dataDir }: Unpacking,
  entries: AsyncIterable<Entry>,
): Promise<void> {
  for await (const { name, content } of entries) {
    if (name === DATABASE_ENTRY) await writeFile(join(dataDir, DATABASE_FILE), content);
    else await appendFile(join(dataDir, DUMP_FILE), await collect(content));
  }
}

async function extractKeys(
  { keys, missing }: Unpacking,
  entries: AsyncIterable<Entry>,
): Promise<void> {
  const objectsIn = batchReader<ObjectNote>("objects");
  for await (const entry of entries) {
    for await (const { note } of objectsIn(entry)) keys.add(note.key);
    for (const key of entry.name === MISSING_ENTRY ? await jsonOf<string[]>(entry) : []) {
      missing.add(key);
      keys.add(key);
    }
  }
}

async function extractValues(
  { dataDir, keys }: Unpacking,
  entries: AsyncIterable<Entry> | Iterable<Entry>,
): Promise<void> {
  const valuesIn = batchReader<KvNote>("kv");
  const connection = openConnection(join(dataDir, KV_FILE), { durable: false });
  try {
    const store = new KvStore(connection);
    connection.exec("BEGIN");
    for await (const entry of entries) {
      for await (const { note, size, content } of valuesIn(entry)) {
        const { key, expiration = null, metadata } = note;
        if (expiration !== null && expiration <= Date.now() / 1000) continue;
        const value = await bytesOf({ name: entry.name, size, content });
        await store.put({
          key: Buffer.from(key),
          expiration,
          metadata: JSON.stringify(metadata) ?? null,
          value,
        });
        keys.add(key);
      }
    }
    connection.exec("COMMIT");
  } finally {
    connection.close();
  }
}

/** Checks and measures a resource, once all of the archive is read. `place` says where it was. */
export async function finishResource(
  resource: Unpacking,
  place: string,
): Promise<Contents & Pick<UnpackedResource, "warnings">> {
  const { binding, dataDir, keys, missing } = resource;
  const nothing = { objects: 0, kvKeys: 0, warnings: [] };
  if (binding.kind === "r2") return { ...nothing, objects: keys.size - missing.size };
  if (binding.kind === "kv") {
    // An empty namespace has no entries, and needs a file all the same.
    if (!existsSync(join(dataDir, KV_FILE))) await extractValues(resource, []);
    return { ...nothing, kvKeys: keys.size };
  }

  const [path, dump] = [join(dataDir, DATABASE_FILE), join(dataDir, DUMP_FILE)];
  if (existsSync(dump)) {
    await loadOwnDump(dump, path, place);
    rmSync(dump);
  }
  const damage = existsSync(path) ? await findDamage(path) : "there is none";
  if (damage) {
    throw new FlingError("BACKUP_INVALID", `The database in ${place} is damaged: ${damage}.`, {
      next: "Use another file made by `fling backup`.",
    });
  }
  return withDatabase(path, (connection) => ({
    ...nothing,
    database: measureDatabase(connection),
    warnings: danglingKeys(connection),
  }));
}
