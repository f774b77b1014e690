// The first pass over an archive, which proves it sound. Databases and namespaces are unpacked to
// scratch folders. Objects may be too large for that, so only their keys are kept.
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { appendFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Binding } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { withDatabase } from "../../platforms/node/database/copy.js";
import { findDamage } from "../../platforms/node/database/damage.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { KV_FILE } from "../../platforms/node/kv/namespace.js";
import { KvStore } from "../../platforms/node/kv/store.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";
import {
  type Contents,
  type DatabaseSize,
  danglingKeys,
  labeller,
  measureDatabase,
  totalOf,
} from "./contents.js";
import { explainDiskFailure } from "./data-folder.js";
import { DiskMap } from "./disk-map.js";
import {
  type BackupFile,
  type Item,
  type KvNote,
  type Origin,
  type Part,
  readArchive,
} from "./format.js";
import { loadOwnDump } from "./load-dump.js";
import { bytesOf, collect, unpackTar } from "./tar.js";

/** A backup that has been checked to its end, and is ready to be put in place. */
export interface UnpackedBackup extends Contents {
  readonly file: BackupFile;
  readonly origin?: Origin;
  readonly resources: readonly UnpackedResource[];
  readonly secrets?: Map<string, string>;
  readonly warnings: readonly string[];
}

/** Unpacks a backup in a scratch folder under `parent`, and throws unless all of it is sound. */
export function withUnpacked<T>(
  file: BackupFile,
  parent: string,
  use: (backup: UnpackedBackup) => Promise<T>,
): Promise<T> {
  const resources: UnpackedResource[] = [];
  let backup: UnpackedBackup | undefined;
  const inFolder = async (folder: string): Promise<T> => {
    try {
      backup = await unpack(file, folder, resources);
      return await use(backup);
    } finally {
      for (const resource of resources) resource.close();
    }
  };
  return withScratchFolder("restore", inFolder, parent).catch((error) =>
    backup ? Promise.reject(error) : explainDiskFailure(parent)(error),
  );
}

/** Adds each resource to `resources`, which the caller must close. */
async function unpack(
  file: BackupFile,
  folder: string,
  resources: UnpackedResource[],
): Promise<UnpackedBackup> {
  let origin: Origin | undefined;
  let secrets: Map<string, string> | undefined;
  try {
    for await (const part of readArchive(file, "Verifying")) {
      if (part.type === "header") {
        origin = part.header.origin;
        for (const [at, binding] of part.header.resources.entries())
          resources.push(new UnpackedResource(binding, join(folder, String(at))));
      } else if (part.type === "secrets") secrets = part.secrets;
      else await resources.find(({ binding }) => binding === part.binding)?.add(part);
    }
  } catch (error) {
    // A part is used before the checksum is reached. If the archive is damaged, say that instead.
    if (!(error instanceof FlingError))
      for await (const _entry of unpackTar(file.read(), file.name));
    throw error;
  }
  for (const resource of resources) await resource.finish(file.name);
  const label = labeller(resources.map(({ binding }) => binding));
  const warnings = resources.flatMap((each) =>
    each.warnings.map((text) => label(each.binding, text)),
  );
  return { ...totalOf(resources), file, origin, resources, secrets, warnings };
}

/** One database, bucket or namespace of a backup. */
export class UnpackedResource implements Contents {
  /** What it was called when the backup was made. */
  readonly binding: Binding;
  /** A scratch data folder, with the file of a database or a namespace. */
  readonly dataDir: string;
  /** Those of a namespace or a bucket, the missing objects included. */
  readonly keys: DiskMap = new DiskMap();
  /** The keys of the objects that were damaged when the backup was made. */
  readonly missing = new Set<string>();
  database: DatabaseSize | undefined;
  warnings: readonly string[] = [];
  readonly #dump: string;
  readonly #kv: { connection: Connection; store: KvStore } | undefined;

  constructor(binding: Binding, dataDir: string) {
    this.binding = binding;
    this.dataDir = dataDir;
    this.#dump = join(dataDir, "dump.sql");
    mkdirSync(dataDir);
    if (binding.kind !== "kv") return;
    const connection = openConnection(join(dataDir, KV_FILE), { durable: false });
    this.#kv = { connection, store: new KvStore(connection) };
    // A small cache, since all the namespaces are open at once.
    connection.exec("PRAGMA cache_size = -2000; BEGIN");
  }

  get objects(): number {
    return this.binding.kind === "r2" ? this.keys.size - this.missing.size : 0;
  }

  get kvKeys(): number {
    return this.binding.kind === "kv" ? this.keys.size : 0;
  }

  get isEmpty(): boolean {
    return !this.database?.tables && this.keys.size === 0;
  }

  async add(part: Extract<Part, { binding: Binding }>): Promise<void> {
    switch (part.type) {
      case "database":
        return writeFile(databasePath(this), part.content);
      case "dump":
        return appendFile(this.#dump, await collect(part.content));
      case "kv":
        for (const item of part.items) await this.#addValue(item);
        return;
      case "objects":
        for (const { note } of part.items) this.keys.add(note.key);
        return;
      case "missing":
        for (const key of part.keys) {
          this.missing.add(key);
          this.keys.add(key);
        }
    }
  }

  /** Completes its file, and checks a database. Call it once all of the archive is read. */
  async finish(archive: string): Promise<void> {
    this.#kv?.connection.exec("COMMIT").close();
    if (this.binding.kind !== "d1") return;
    const path = databasePath(this);
    const place = `${archive} (${this.binding.name})`;
    if (existsSync(this.#dump)) {
      await loadOwnDump(this.#dump, path, place);
      rmSync(this.#dump);
    }
    const damage = existsSync(path) ? await findDamage(path) : "there is none";
    if (damage) {
      throw new FlingError("BACKUP_INVALID", `The database in ${place} is damaged: ${damage}.`, {
        next: "Use another file made by `fling backup`.",
      });
    }
    await withDatabase(path, (connection) => {
      this.database = measureDatabase(connection);
      this.warnings = danglingKeys(connection);
    });
  }

  close(): void {
    this.keys.close();
    this.#kv?.connection.close();
  }

  async #addValue({ note, size, content }: Item<KvNote>): Promise<void> {
    const { key, expiration = null, metadata } = note;
    if (expiration !== null && expiration <= Date.now() / 1000) return;
    await this.#kv?.store.put({
      key: Buffer.from(key),
      expiration,
      metadata: JSON.stringify(metadata) ?? null,
      value: await bytesOf({ name: JSON.stringify(key), size, content }),
    });
    this.keys.add(key);
  }
}
