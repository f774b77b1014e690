// A backup of the data folder, while a server goes on writing. Its SQLite files are copied to a
// scratch folder as they stand at one instant, and the objects' files are linked there.
import { copyFileSync, existsSync, linkSync, mkdirSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import type { Binding } from "../../core/bindings/names.js";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { projectOf } from "../../core/project/binding-folders.js";
import type { Project } from "../../core/project/project.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { quoteName } from "../../core/sql/quote.js";
import { copyDatabase, withDatabase } from "../../platforms/node/database/copy.js";
import { findDamage, isCorruption } from "../../platforms/node/database/damage.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { whileLocked } from "../../platforms/node/database/locks.js";
import { listSnapshots } from "../../platforms/node/database/snapshots.js";
import { assertNotLost, FILE_OF } from "../../platforms/node/known-files.js";
import { localBindings } from "../../platforms/node/names/stored.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { isBucketInUse } from "../../platforms/node/r2/open.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";
import { assertNotPaused } from "../../platforms/node/sqlite/write-pause.js";
import { logsPath } from "../../server/logs/store.js";
import { UNEXPORTED_ROWS } from "../dump/dump.js";
import { danglingKeys, measureDatabase } from "./contents.js";
import { explainDiskFailure, fileOf, noData, withLocalResource } from "./data-folder.js";
import { contentPath, diskObjects, diskRecords } from "./disk-objects.js";
import { originOf } from "./origin.js";
import { bucketObjects, kvKeys, kvValues } from "./stores.js";
import type { BackupSource, DatabaseFile, ResourceSource } from "./write.js";

type LocalSource = ResourceSource & { readonly isEmpty: boolean };

/**
 * Calls `use` with a copy of all the local data, and throws `NO_DATA` if there is none. With `only`,
 * it copies those resources, even if they are empty.
 */
export async function withLocalData<T>(
  live: NodePlatform,
  use: (source: BackupSource) => Promise<T>,
  only?: readonly Binding[],
): Promise<T> {
  const { project } = live;
  const bindings = only ?? localBindings(project);
  const onDisk = bindings.filter((binding) => !isOnS3(project, binding));
  if (!only) assertPresent(live, onDisk);
  const inFolder = async (dataDir: string): Promise<T> => {
    const copy = { ...project, dataDir };
    await copyAtOneInstant(live, onDisk, copy);
    const resources: LocalSource[] = [];
    for (const binding of bindings) resources.push(await sourceOf(live, copy, binding));
    if (!only && resources.every(({ isEmpty }) => isEmpty)) throw noData(project);
    return use({ origin: originOf(project), resources });
  };
  // Inside the data folder, since a hard link cannot leave its file system.
  return withScratchFolder("backup", inFolder, project.dataDir).catch(
    explainDiskFailure(project.dataDir),
  );
}

function isOnS3(app: Project, binding: Binding): boolean {
  return binding.kind === "r2" && projectOf(app, binding).config.storage !== undefined;
}

function assertPresent(live: NodePlatform, bindings: readonly Binding[]): void {
  const { project } = live;
  for (const binding of bindings.filter(({ kind }) => kind === "r2"))
    assertNotLost(projectOf(project, binding).dataDir, FILE_OF.r2);
  if (!bindings.some((binding) => existsSync(fileOf(project, binding))) && !isBucketInUse(live))
    throw noData(project);
  for (const binding of bindings) {
    const own = projectOf(project, binding);
    if (binding.kind === "d1" && hadDatabase(own)) throw lostDatabase(own, binding);
    assertNotLost(own.dataDir, FILE_OF[binding.kind]);
  }
}

/** An app may do without a database, but one that has snapshots or has been served had one. */
function hadDatabase(project: Project): boolean {
  const size = statSync(databasePath(project), { throwIfNoEntry: false })?.size;
  return !size && (listSnapshots(project).length > 0 || existsSync(logsPath(project)));
}

function lostDatabase({ dataDir }: Project, { name }: Binding): FlingError {
  const command = `fling db restore --binding ${name}`;
  return new FlingError("DATABASE_UNAVAILABLE", `There is no database in ${dataDir} any more.`, {
    next: `No backup was written. Bring it back with \`${command}\`, or from an earlier backup.`,
  });
}

async function copyAtOneInstant(
  live: NodePlatform,
  bindings: readonly Binding[],
  copy: Project,
): Promise<void> {
  const { project } = live;
  const existing = bindings.filter((binding) => existsSync(fileOf(project, binding)));
  const readers = new Map<Binding, Connection>();
  const linkAll = (): void => {
    for (const [binding, index] of readers) {
      if (binding.kind === "r2")
        linkNewContent(index, projectOf(project, binding), projectOf(copy, binding));
    }
  };
  try {
    for (const binding of existing) {
      readers.set(binding, openConnection(fileOf(project, binding)));
      mkdirSync(projectOf(copy, binding).dataDir, { recursive: true });
      // Opening a bucket checks its index's format.
      if (binding.kind === "r2")
        await withLocalResource(live, binding, async ({ BUCKET }) => BUCKET);
    }
    // Nearly all content is linked beforehand, so that writers wait only for what is newer.
    linkAll();
    await whileLocked(
      existing.map((binding) => fileOf(project, binding)),
      () => {
        for (const reader of readers.values()) {
          assertNotPaused(reader.name);
          reader.exec("BEGIN; SELECT 1 FROM sqlite_master");
        }
        linkAll();
      },
    );
    for (const [binding, reader] of readers) {
      await copyDatabase(reader, fileOf(copy, binding));
      // At once, since each has a page cache of its own.
      reader.close();
    }
  } finally {
    for (const reader of readers.values()) reader.close();
  }
  for (const binding of existing.filter(({ kind }) => kind !== "d1")) {
    const damage = await findDamage(fileOf(copy, binding));
    if (damage) throw corrupt(fileOf(project, binding), damage);
  }
}

/** Links the content files that earlier calls have not, so that the app may delete its own names. */
function linkNewContent(index: Connection, from: Project, to: Project): void {
  const folders = new Set<string>();
  try {
    index.exec("CREATE TEMP TABLE IF NOT EXISTS linked (blob PRIMARY KEY) WITHOUT ROWID");
    const sql =
      "INSERT OR IGNORE INTO linked SELECT blob FROM objects WHERE blob NOT IN linked RETURNING blob";
    for (const blob of index.prepare<[], string>(sql).pluck().iterate()) {
      const link = contentPath(to.dataDir, blob);
      if (!folders.has(dirname(link))) mkdirSync(dirname(link), { recursive: true });
      folders.add(dirname(link));
      linkOrCopy(contentPath(from.dataDir, blob), link);
    }
    index.pragma("shrink_memory");
  } catch (error) {
    throw isCorruption(error) ? corrupt(index.name, messageOf(error)) : error;
  }
}

/** A file that is gone or unreadable is passed over, and reported when the archive is written. */
function linkOrCopy(source: string, target: string): void {
  for (const method of [linkSync, copyFileSync]) {
    try {
      method(source, target);
      return;
    } catch (error) {
      if (codeOf(error) === "ENOSPC") throw error;
    }
  }
}

async function sourceOf(live: NodePlatform, copy: Project, binding: Binding): Promise<LocalSource> {
  const file = fileOf(copy, binding);
  if (binding.kind === "d1") {
    if (!existsSync(file)) openConnection(file).close();
    const database = await cleanDatabase(file, fileOf(live.project, binding));
    return { binding, database, isEmpty: database.tables === 0 };
  }
  if (isOnS3(live.project, binding)) {
    // An S3 bucket has no copy, and is read as it is.
    const isEmpty = (await live.BUCKET.list({ limit: 1 })).objects.length === 0;
    return { binding, objects: () => bucketObjects(live.BUCKET), isEmpty };
  }
  if (!existsSync(file)) return { binding, isEmpty: true };

  // The copy is open only while it is read, so that many resources need no more memory than one.
  async function* read<Item>(
    items: (copied: NodePlatform) => AsyncIterable<Item> | Iterable<Item>,
  ): AsyncGenerator<Item> {
    const copied = new NodePlatform(projectOf(copy, binding), { durable: false });
    try {
      yield* items(copied);
    } finally {
      copied.close();
    }
  }
  if (binding.kind === "kv") {
    const isEmpty = await hasNone(read(({ KV }) => kvKeys(KV)));
    return { binding, values: read(({ KV }) => kvValues(KV)), isEmpty };
  }
  // A file that could not be linked is read where it is, which shows what is wrong with it.
  const [links, originals] = [projectOf(copy, binding), projectOf(live.project, binding)];
  const pathOf = (blob: string): string => {
    const link = contentPath(links.dataDir, blob);
    return existsSync(link) ? link : contentPath(originals.dataDir, blob);
  };
  return {
    binding,
    objects: (onLoss) => read((copied) => diskObjects(diskRecords(copied), pathOf, onLoss)),
    isEmpty: await hasNone(read(diskRecords)),
  };
}

async function hasNone(items: AsyncIterable<unknown>): Promise<boolean> {
  for await (const _item of items) return false;
  return true;
}

/**
 * Makes a scratch copy of the database fit to leave the machine: without our keys or the remains of
 * deleted rows, and known to be sound. `original` is for errors.
 */
async function cleanDatabase(scratch: string, original: string): Promise<DatabaseFile> {
  const compacted = `${scratch}.compacted`;
  const warnings: string[] = [];
  let path = compacted;
  try {
    await withDatabase(scratch, (connection) => {
      dropUnexported(connection);
      // Unlike a VACUUM in place, this keeps every rowid.
      connection.prepare("VACUUM INTO ?").run(compacted);
    });
    rmSync(scratch);
  } catch (error) {
    if (isCorruption(error)) throw corrupt(original, messageOf(error));
    if (!/^SQLITE_(ERROR|CONSTRAINT)/.test(codeOf(error) ?? "")) throw error;
    // The schema needs something that only another program has, such as a collation.
    path = scratch;
    warnings.push(`Deleted rows may be readable in this backup: ${messageOf(error)}.`);
  }
  return withDatabase(path, async (connection) => {
    const damage = await findDamage(connection);
    if (damage) throw corrupt(original, damage);
    warnings.push(...danglingKeys(connection));
    return { path, warnings, ...measureDatabase(connection) };
  });
}

function dropUnexported(connection: Connection): void {
  connection.exec("PRAGMA synchronous = OFF; PRAGMA secure_delete = ON");
  const tables = connection.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").pluck();
  for (const name of tables.all() as string[]) {
    if (UNEXPORTED_ROWS.test(name)) connection.exec(`DELETE FROM ${quoteName(name)}`);
  }
}

function corrupt(path: string, damage: string): FlingError {
  return new FlingError("DATABASE_CORRUPT", `${path} is damaged: ${damage}.`, {
    next: "No backup was written. Restore a snapshot or an earlier backup.",
  });
}
