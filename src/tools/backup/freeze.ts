import { existsSync, statSync } from "node:fs";
import type { Binding } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";
import { projectOf } from "../../core/project/binding-folders.js";
import type { Project } from "../../core/project/project.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { listSnapshots } from "../../platforms/node/database/snapshots.js";
import { assertNotLost, FILE_OF } from "../../platforms/node/known-files.js";
import { localBindings } from "../../platforms/node/names/stored.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { isBucketInUse } from "../../platforms/node/r2/open.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import { logsPath } from "../../server/logs/store.js";
import { copyInstant, fileOf } from "./copy-instant.js";
import { explainDiskFailure } from "./disk-failures.js";
import { assertIndexed, diskRecords } from "./disk-objects.js";
import { isOnS3 } from "./local-resource.js";
import { noData } from "./no-data.js";
import type { Pins } from "./pins.js";
import { portableCopy } from "./portable-copy.js";
import { bucketObjects, diskObjects, kvValues } from "./sources.js";
import type { BackupSource, ResourceSource } from "./write.js";

type Frozen = ResourceSource & { readonly isEmpty: boolean };

/**
 * Calls `use` with all the local data as it stood at one instant, while a server goes on writing.
 * It throws `NO_DATA` rather than offer nothing.
 */
export async function withFrozenData<T>(
  live: NodePlatform,
  use: (source: BackupSource) => Promise<T>,
): Promise<T> {
  const { project } = live;
  const bindings = localBindings(project);
  const onDisk = bindings.filter((binding) => !isOnS3(project, binding));
  assertPresent(live, onDisk);
  const inFolder = async (dataDir: string): Promise<T> => {
    const copy = { ...project, dataDir };
    const pins = await copyInstant(live, onDisk, copy);
    const resources: Frozen[] = [];
    for (const binding of bindings)
      resources.push(await sourceOf(live, copy, binding, pins.get(binding)));
    if (resources.every(({ isEmpty }) => isEmpty)) throw noData(project);
    return use({ resources });
  };
  // Inside the data folder, since a hard link cannot leave its file system.
  return withScratchFolder("backup", inFolder, project.dataDir).catch(
    explainDiskFailure(project.dataDir),
  );
}

async function sourceOf(
  live: NodePlatform,
  copy: Project,
  binding: Binding,
  pins: Pins | undefined,
): Promise<Frozen> {
  const file = fileOf(copy, binding);
  if (binding.kind === "d1") {
    if (!existsSync(file)) openConnection(file).close();
    const database = await portableCopy(file, fileOf(live.project, binding));
    return { binding, database, isEmpty: database.tables === 0 };
  }
  if (isOnS3(live.project, binding)) {
    // An S3 bucket cannot be frozen, and is read as it is.
    const isEmpty = (await live.BUCKET.list({ limit: 1 })).objects.length === 0;
    return { binding, objects: bucketObjects(live.BUCKET), isEmpty };
  }
  if (!existsSync(file)) return { binding, isEmpty: true };

  /** The copy is open only while it is read, so that many resources need no more memory than one. */
  async function* read<Item>(
    items: (frozen: NodePlatform) => AsyncIterable<Item> | Iterable<Item>,
  ): AsyncGenerator<Item> {
    const frozen = new NodePlatform(projectOf(copy, binding), { durable: false });
    try {
      yield* items(frozen);
    } finally {
      frozen.close();
    }
  }
  if (!pins) {
    const values = read(({ KV }) => kvValues(KV));
    return { binding, values, isEmpty: await hasNone(read(({ KV }) => kvValues(KV))) };
  }
  return {
    binding,
    objects: (onLoss) =>
      read((frozen) => diskObjects(diskRecords(frozen), (blob) => pins.pathOf(blob))(onLoss)),
    isEmpty: await hasNone(read(diskRecords)),
  };
}

async function hasNone(items: AsyncIterable<unknown>): Promise<boolean> {
  for await (const _item of items) return false;
  return true;
}

function assertPresent(live: NodePlatform, bindings: readonly Binding[]): void {
  const { project } = live;
  for (const binding of bindings.filter(({ kind }) => kind === "r2"))
    assertIndexed(projectOf(project, binding).dataDir);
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
