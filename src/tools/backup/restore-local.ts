// How a database, a namespace and a bucket are each restored to the data folder.
import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Binding, BindingList } from "../../core/bindings/names.js";
import { FlingError, messageOf } from "../../core/errors.js";
import { projectOf } from "../../core/project/binding-folders.js";
import { mapConcurrently } from "../../core/runtime/concurrently.js";
import { overwriteDatabase, withDatabase } from "../../platforms/node/database/copy.js";
import { findDamage, setAsideIfCorrupt } from "../../platforms/node/database/damage.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { whileLocked } from "../../platforms/node/database/locks.js";
import { asOneChange, replaceDatabase } from "../../platforms/node/database/snapshots.js";
import { clearLoss, FILE_OF, isLost, recordIfGone } from "../../platforms/node/known-files.js";
import { rememberFolder } from "../../platforms/node/names/known-folders.js";
import { holdsData, localBindings } from "../../platforms/node/names/stored.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { Blobs, type Claim } from "../../platforms/node/r2/blobs.js";
import type { DiskDriver, WrittenObject } from "../../platforms/node/r2/disk-driver.js";
import { DISK_CONTENT, driverOf, S3_JOURNAL } from "../../platforms/node/r2/open.js";
import { withWritesPaused } from "../../platforms/node/sqlite/write-pause.js";
import { withLocalData } from "./backup-local.js";
import { measureDatabase } from "./contents.js";
import { explainDiskFailure, fileOf, openLocalResource } from "./data-folder.js";
import { DiskMap } from "./disk-map.js";
import { checkContent, contentPath } from "./disk-objects.js";
import type { Item, ObjectNote } from "./format.js";
import {
  bucketStep,
  type Choice,
  type Match,
  type Matching,
  matchResources,
  measureSurplus,
  type Restore,
  runSteps,
  type Step,
} from "./restore.js";
import { attributesOf, bucketKeys, kvKeys, matchesNote } from "./stores.js";
import type { UnpackedBackup } from "./unpack.js";

/** Syncs that overlap share the file system's commits. */
const PARALLEL_WRITES = 32;
const OBJECTS_PER_COMMIT = 1000;

/** Told of each thing that is kept under another name. */
type OnKept = (what: string, name: string) => void;

interface Place {
  /** The platform that stands for the target. */
  readonly live: NodePlatform;
  /** That of the target's SQLite file. */
  readonly state: "sound" | "damaged" | "lost" | "unused";
  readonly onKept: OnKept;
}

export async function planLocalRestore(
  app: NodePlatform,
  backup: UnpackedBackup,
  { onKept = () => {}, ...choice }: Choice & { onKept?: OnKept } = {},
): Promise<Restore> {
  const { project } = app;
  const matching = matchResources(backup.resources, localBindings(project), choice);
  const matches = [...matching.matches, ...nameUnmatched(matching, app.bindings)].filter(
    ({ saved, target }) =>
      target.isFirst || !saved.isEmpty || holdsData(projectOf(project, target), target.kind),
  );
  const steps: Step[] = [];
  const files: string[] = [];
  const soundFiles: string[] = [];
  const readable: Binding[] = [];
  const opened: NodePlatform[] = [];
  // A platform opens again when it is next used.
  const close = (): void => {
    for (const live of opened) if (live !== app) live.close();
  };
  for (const match of matches) {
    const { target } = match;
    const live = openLocalResource(app, target);
    opened.push(live);
    const place = { live, state: await stateOf(live, match), onKept };
    const isOnS3 = target.kind === "r2" && live.project.config.storage !== undefined;
    files.push(isOnS3 ? join(project.dataDir, S3_JOURNAL) : fileOf(project, target));
    if (isOnS3 || place.state === "sound" || place.state === "unused") readable.push(target);
    if (place.state === "sound") soundFiles.push(fileOf(project, target));
    if (target.kind === "d1") steps.push(await databaseStep(match, place));
    else if (target.kind === "kv") steps.push(namespaceStep(match, place));
    else if (isOnS3) steps.push(bucketStep(match, live.BUCKET));
    else steps.push(diskBucketStep(match, place));
  }

  const run: Restore["run"] = (beforeChange) => {
    const begin = async (): Promise<void> => {
      // A lock on any of the files is met here, while nothing has changed.
      await whileLocked(soundFiles, () => {});
      await beforeChange?.();
      for (const { target } of steps) rememberFolder(project, target);
    };
    return withWritesPaused(files, () =>
      asOneChange(() => runSteps(backup, steps, { begin, unfinished })),
    )
      .catch(explainDiskFailure(project.dataDir))
      .finally(close);
  };
  return {
    steps,
    untouched: matching.untouched,
    surplus: await measureSurplus(steps).finally(close),
    withReplaced: (use) => withLocalData(app, use, readable),
    run,
  };
}

/** A resource that the app lacks is restored all the same, under a name that the app does not use. */
function nameUnmatched({ matches, unmatched, untouched }: Matching, config: BindingList): Match[] {
  const present = [...matches.map(({ target }) => target), ...untouched].map(({ name }) => name);
  const taken = new Set([...config.names(), ...present].map((name) => name.toLowerCase()));
  return unmatched.map((saved) => {
    let { name } = saved.binding;
    while (taken.has(name.toLowerCase())) name += "_restored";
    taken.add(name.toLowerCase());
    return { saved, target: { name, kind: saved.binding.kind, isFirst: false } };
  });
}

async function stateOf({ project }: NodePlatform, { target }: Match): Promise<Place["state"]> {
  const file = FILE_OF[target.kind];
  const path = join(project.dataDir, file);
  if (isLost(project.dataDir, file)) return "lost";
  if (!statSync(path, { throwIfNoEntry: false })?.size) return "unused";
  return (await findDamage(path)) ? "damaged" : "sound";
}

async function databaseStep(match: Match, { live, state, onKept }: Place): Promise<Step> {
  const { project } = live;
  return {
    ...match,
    replaces:
      state === "sound" ? await withDatabase(databasePath(project), measureDatabase) : undefined,
    async replace() {
      const kept = await replaceDatabase(project, databasePath(match.saved), "before-import");
      if (kept) onKept(`The old database ${match.target.name}`, kept);
    },
  };
}

function namespaceStep(match: Match, place: Place): Step {
  const { live, state } = place;
  return {
    ...match,
    keys: state === "sound" ? () => kvKeys(live.KV) : undefined,
    async replace() {
      if (match.saved.kvKeys > 0 || holdsData(live.project, "kv")) await installFile(match, place);
    },
  };
}

/** Content that is in no index yet. */
interface Staged {
  readonly note: ObjectNote;
  readonly size: number;
  readonly md5: string;
  readonly claim: Claim;
}

/** A put in two halves: the bucket writes all the content first, and commits it later. */
function diskBucketStep(match: Match, place: Place): Step {
  const { live, state } = place;
  const { dataDir } = live.project;
  const needsNewIndex = state === "damaged" || state === "lost";
  const driver = (): DiskDriver => driverOf(live) as DiskDriver;
  const blobs = new Blobs(join(dataDir, DISK_CONTENT), true);
  let staged: DiskMap<Staged> | undefined;

  /** An object that is right already is left alone. */
  async function stageOne({ note, size, content }: Item<ObjectNote>): Promise<void> {
    const present = needsNewIndex ? null : await driver().head(note.key);
    const same = present?.size === size && matchesNote(present, note) ? present : undefined;
    // The index says what should be there. Only reading the file shows that it is.
    const hasMd5 = (blob: string, md5: string): boolean =>
      !checkContent(contentPath(dataDir, blob), { key: note.key, size, checksums: { md5 } });
    if (same && !isMultipart(note) && hasMd5(same.version, note.etag)) return;

    const hash = createHash("md5");
    const claim = await blobs.write(content, (chunk) => hash.update(chunk));
    const md5 = hash.digest("hex");
    if (same && hasMd5(same.version, md5)) await blobs.discard(claim);
    else staged?.add(note.key, { note, size, md5, claim });
  }

  return {
    ...match,
    async stage(objects) {
      // An interrupted restore may have left content that takes up the room.
      if (!staged && !needsNewIndex) await driver().sweepLeftovers(Date.now());
      staged ??= new DiskMap();
      await mapConcurrently(objects, PARALLEL_WRITES, stageOne);
    },
    keys: state === "sound" ? () => bucketKeys(live.BUCKET) : undefined,
    async replace() {
      if (needsNewIndex) {
        const empty = new NodePlatform({ ...live.project, dataDir: match.saved.dataDir });
        driverOf(empty);
        empty.close();
        await installFile(match, place);
      }
      for (const page of staged?.drain(OBJECTS_PER_COMMIT) ?? []) {
        await driver().putWritten(page.map(([, each]) => writtenObject(each)));
        // So that a signal is heard.
        await nextTurn();
      }
    },
    delete: (keys) => live.BUCKET.delete(keys),
    async discard() {
      for (const page of staged?.drain(OBJECTS_PER_COMMIT) ?? []) {
        for (const [, each] of page) await blobs.discard(each.claim);
      }
      staged?.close();
    },
  };
}

function writtenObject({ note, size, md5, claim }: Staged): WrittenObject {
  // An object that came in parts keeps its etag, which the app may have stored, and has no MD5.
  const identity = isMultipart(note)
    ? { etag: note.etag, checksums: {} }
    : { etag: md5, checksums: { ...note.checksums, md5 } };
  return { claim, key: note.key, size, ...identity, ...attributesOf(note) };
}

function isMultipart({ etag }: ObjectNote): boolean {
  return etag.includes("-");
}

/** Puts the unpacked SQLite file in the live one's place. */
async function installFile(
  { saved, target }: Match,
  { live, state, onKept }: Place,
): Promise<void> {
  const [{ dataDir }, file] = [live.project, FILE_OF[target.kind]];
  const aside = state === "damaged" && (await setAsideIfCorrupt(join(dataDir, file)));
  if (aside) onKept(`The damaged ${file}`, aside);
  recordIfGone(dataDir, file);
  await overwriteDatabase(join(saved.dataDir, file), join(dataDir, file));
  clearLoss(dataDir, file);
}

function unfinished(cause: unknown, progress: string): FlingError {
  return new FlingError(
    "RESTORE_INCOMPLETE",
    `${progress}, but not all the rest: ${messageOf(cause).split("\n")[0]}`,
    { next: "Fix that, and run the restore again to finish it.", cause },
  );
}
