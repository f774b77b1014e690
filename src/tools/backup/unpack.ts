import { existsSync, rmSync } from "node:fs";
import { appendFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { FlingError } from "../../core/errors.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { withDatabase } from "../../platforms/node/database/copy.js";
import { findDamage } from "../../platforms/node/database/damage.js";
import { DATABASE_FILE } from "../../platforms/node/database/file.js";
import { KV_FILE } from "../../platforms/node/kv/open.js";
import { KvStore } from "../../platforms/node/kv/store.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import { bytesOf, collect, jsonOf, unpackArchive } from "./archive.js";
import { batchReader, type Item } from "./batches.js";
import { type Contents, type DatabaseSize, danglingKeys, measureDatabase } from "./contents.js";
import { explainDiskFailure } from "./disk-failures.js";
import { DiskMap } from "./disk-map.js";
import {
  DATABASE_ENTRY,
  type KvNote,
  MISSING_ENTRY,
  type ObjectNote,
  SECRETS_ENTRY,
} from "./layout.js";
import { loadOwnDump } from "./load-dump.js";

const DUMP_FILE = "dump.sql";

/** An archive that can be read more than once. A label asks for progress to be shown. */
export interface BackupFile {
  readonly name: string;
  read(label?: string): AsyncIterable<Uint8Array>;
}

/** A backup that has been checked to its end, and is ready to be put in place. */
export interface UnpackedBackup extends Contents {
  /** A scratch data folder with its database and its KV. */
  readonly dataDir: string;
  readonly database: DatabaseSize;
  /** The keys of its objects, the missing ones included. */
  readonly objectKeys: DiskMap;
  readonly valueKeys: DiskMap;
  /** The keys of the objects that were damaged when it was made. */
  readonly missing: ReadonlySet<string>;
  readonly secrets?: Map<string, string>;
  readonly warnings: readonly string[];
  /** Reads the objects from the archive again, since they may be too large to keep a copy of. */
  readObjects(): AsyncIterable<Item<ObjectNote>>;
}

type Keys = Pick<UnpackedBackup, "objectKeys" | "valueKeys">;
type Trailers = Pick<UnpackedBackup, "missing" | "secrets">;

/** Unpacks a backup in a scratch folder under `parent`, and throws unless all of it is sound. */
export function withUnpacked<T>(
  file: BackupFile,
  parent: string,
  use: (backup: UnpackedBackup) => Promise<T>,
): Promise<T> {
  let isUnpacked = false;
  const inFolder = async (dataDir: string): Promise<T> => {
    const keys = { objectKeys: new DiskMap(), valueKeys: new DiskMap() };
    try {
      const trailers = await extract(file, dataDir, keys).catch((error) => explain(file, error));
      const { missing } = trailers;
      for (const key of missing) keys.objectKeys.add(key);
      const objects = keys.objectKeys.size - missing.size;
      const opened = await openDatabase(file.name, dataDir);
      isUnpacked = true;
      return await use({
        ...keys,
        ...trailers,
        ...opened,
        dataDir,
        objects,
        kvKeys: keys.valueKeys.size,
        async *readObjects() {
          if (objects === 0) return;
          const objectsIn = batchReader<ObjectNote>("objects");
          for await (const entry of unpackArchive(file.read("Restoring"), file.name)) {
            for await (const item of objectsIn(entry)) if (!missing.has(item.note.key)) yield item;
          }
        },
      });
    } finally {
      for (const map of Object.values(keys)) map.close();
    }
  };
  return withScratchFolder("restore", inFolder, parent).catch((error) =>
    isUnpacked ? Promise.reject(error) : explainDiskFailure(parent)(error),
  );
}

async function extract({ name, read }: BackupFile, folder: string, keys: Keys): Promise<Trailers> {
  const [objectsIn, valuesIn] = [batchReader<ObjectNote>("objects"), batchReader<KvNote>("kv")];
  let missing: string[] = [];
  let secrets: Record<string, string> | undefined;
  const connection = openConnection(join(folder, KV_FILE), { durable: false });
  try {
    const store = new KvStore(connection);
    connection.exec("BEGIN");
    for await (const entry of unpackArchive(read("Verifying"), name)) {
      if (entry.name === DATABASE_ENTRY)
        await writeFile(join(folder, DATABASE_FILE), entry.content);
      else if (entry.name.startsWith("database/"))
        await appendFile(join(folder, DUMP_FILE), await collect(entry.content));
      else if (entry.name === MISSING_ENTRY) missing = await jsonOf(entry);
      else if (entry.name === SECRETS_ENTRY) secrets = await jsonOf(entry);

      for await (const { note } of objectsIn(entry)) keys.objectKeys.add(note.key);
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
        keys.valueKeys.add(key);
      }
    }
    connection.exec("COMMIT");
  } finally {
    connection.close();
  }
  return { missing: new Set(missing), secrets: secrets && new Map(Object.entries(secrets)) };
}

/** An entry is used before the checksum is reached, so a failure may be the first sign of damage. */
async function explain({ name, read }: BackupFile, error: unknown): Promise<never> {
  if (!(error instanceof FlingError)) for await (const _entry of unpackArchive(read(), name));
  throw error;
}

async function openDatabase(
  name: string,
  folder: string,
): Promise<Pick<UnpackedBackup, "database" | "warnings">> {
  const [path, dump] = [join(folder, DATABASE_FILE), join(folder, DUMP_FILE)];
  if (existsSync(dump)) {
    await loadOwnDump(dump, path, name);
    rmSync(dump);
  }
  const damage = existsSync(path) ? await findDamage(path) : "there is none";
  if (damage) {
    throw new FlingError("BACKUP_INVALID", `The database in ${name} is damaged: ${damage}.`, {
      next: "Use another file made by `fling backup`.",
    });
  }
  return withDatabase(path, (connection) => ({
    database: measureDatabase(connection),
    warnings: danglingKeys(connection),
  }));
}
