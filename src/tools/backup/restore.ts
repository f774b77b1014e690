// The order of a restore, wherever it goes. restore-local.ts and restore-production.ts supply a step
// for each resource.
import { type Binding, type BindingKind, isSameResource } from "../../core/bindings/names.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { FlingError } from "../../core/errors.js";
import { MAX_KEYS } from "../../core/r2/limits.js";
import { type Contents, type DatabaseSize, totalOf } from "./contents.js";
import { DiskMap } from "./disk-map.js";
import { type Item, type ObjectNote, readArchive } from "./format.js";
import { bucketKeys, putObjects } from "./stores.js";
import type { UnpackedBackup, UnpackedResource } from "./unpack.js";
import type { BackupSource } from "./write.js";

export interface Match {
  readonly saved: UnpackedResource;
  readonly target: Binding;
}

export interface Matching {
  readonly matches: readonly Match[];
  /** What holds data, and has no counterpart in the app. */
  readonly unmatched: readonly UnpackedResource[];
  /** The app's resources that the restore leaves as they are. */
  readonly untouched: readonly Binding[];
}

/** Names in the backup: the only ones to restore, or those to leave out. */
export interface Choice {
  readonly only?: readonly string[];
  readonly skip?: readonly string[];
}

type ObjectWriter = (objects: readonly Item<ObjectNote>[]) => Promise<void>;

/** How one resource is restored. `runSteps` calls these in this order. */
export interface Step extends Match {
  /** The database that is there now, if it can be measured. */
  readonly replaces?: DatabaseSize;
  /** Takes the backup's objects in, batch by batch, without changing what the app sees. */
  readonly stage?: ObjectWriter;
  /** Lists the objects or values that are there now. */
  keys?(): AsyncIterable<{ key: string }>;
  replace?(): Promise<void>;
  /** Writes the backup's objects straight to the bucket. */
  readonly upload?: ObjectWriter;
  /** Deletes listed keys that the backup lacks. */
  delete?(keys: string[]): Promise<void>;
  /** Throws away what was staged and not used. */
  discard?(): Promise<void>;
}

/** A restore that has yet to change anything. */
export interface Restore {
  readonly steps: readonly Step[];
  readonly untouched: readonly Binding[];
  /** What it would destroy: the databases that it replaces, and the keys that the backup lacks. */
  readonly surplus: Contents;
  /** Calls `use` with what the resources to be replaced hold now, unless they are damaged or lost. */
  withReplaced(use: (source: BackupSource) => Promise<void>): Promise<void>;
  /**
   * Calls `beforeChange` at the last moment when nothing has changed. No object is deleted until all
   * else is written. If it is interrupted, it can be run again.
   */
  run(beforeChange?: () => Promise<void>): Promise<void>;
}

/**
 * Pairs a backup's resources with the app's, by name. The first of a kind may have been renamed, so
 * it pairs with the app's first if no name claims either.
 */
export function matchResources(
  resources: readonly UnpackedResource[],
  present: readonly Binding[],
  { only, skip = [] }: Choice = {},
): Matching {
  const targets = new Map<UnpackedResource, Binding>();
  const free = new Set(present);
  const pairBy = (fits: (saved: Binding, target: Binding) => boolean): void => {
    for (const saved of resources.filter((each) => !targets.has(each))) {
      const { binding } = saved;
      const target = [...free].find((each) => each.kind === binding.kind && fits(binding, each));
      if (target && free.delete(target)) targets.set(saved, target);
    }
  };
  pairBy((saved, target) => saved.name === target.name);
  pairBy((saved, target) => saved.name.toLowerCase() === target.name.toLowerCase());
  pairBy(isSameResource);

  const named = (name: string): UnpackedResource[] => {
    const found = resources.filter(
      (each) => each.binding.name === name || targets.get(each)?.name === name,
    );
    if (found.length > 0) return found;
    throw new FlingError(
      "BINDING_UNKNOWN",
      `The backup has nothing named ${JSON.stringify(name)}.`,
      {
        next: `It has ${resources.map(({ binding }) => binding.name).join(", ")}.`,
      },
    );
  };
  const [wanted, skipped] = [only?.flatMap(named) ?? resources, skip.flatMap(named)];
  const chosen = resources.filter((each) => wanted.includes(each) && !skipped.includes(each));
  const matches = chosen.flatMap((saved) => {
    const target = targets.get(saved);
    return target ? [{ saved, target }] : [];
  });
  return {
    matches,
    unmatched: chosen.filter((saved) => !targets.has(saved) && !saved.isEmpty),
    untouched: present.filter((binding) => !matches.some(({ target }) => target === binding)),
  };
}

export async function measureSurplus(steps: readonly Step[]): Promise<Contents> {
  const parts: Contents[] = [];
  for (const step of steps) {
    let count = 0;
    for await (const _key of surplusKeys(step)) count++;
    const [objects, kvKeys] = step.target.kind === "r2" ? [count, 0] : [0, count];
    parts.push({ database: step.replaces, objects, kvKeys });
  }
  return totalOf(parts);
}

interface Hooks {
  /** The last chance to fail with nothing changed. */
  begin?(): Promise<void>;
  /** The error for a later failure. `progress` is a clause that says what was restored. */
  unfinished(cause: unknown, progress: string): Error;
}

export async function runSteps(
  backup: UnpackedBackup,
  steps: readonly Step[],
  { begin, unfinished }: Hooks,
): Promise<void> {
  const toDelete = new Map<Step, DiskMap>();
  const done: string[] = [];
  let hasBegun = false;
  const replaceAll = async (kind: BindingKind): Promise<void> => {
    for (const { target, replace } of steps.filter((step) => step.target.kind === kind)) {
      // A database is replaced whole or not at all.
      hasBegun ||= kind !== "d1";
      await replace?.();
      hasBegun = true;
      if (kind === "d1") done.push(target.name);
    }
  };
  try {
    await sendObjects(backup, steps, "stage");
    // Listed before `begin` saves them, so that nothing is deleted that a Worker has stored since.
    for (const step of steps.filter((each) => each.delete)) {
      const keys = new DiskMap();
      toDelete.set(step, keys);
      for await (const key of surplusKeys(step)) keys.add(key);
    }
    await begin?.();

    await replaceAll("d1");
    await replaceAll("r2");
    // Before KV, which can be slow, since the databases already refer to the objects.
    await sendObjects(backup, steps, "upload");
    await replaceAll("kv");
    for (const [step, keys] of toDelete) {
      for (const page of keys.drain(MAX_KEYS)) await step.delete?.(page.map(([key]) => key));
    }
  } catch (error) {
    const databases = steps.filter(({ target }) => target.kind === "d1").length;
    throw hasBegun ? unfinished(error, describeProgress(done, databases)) : error;
  } finally {
    for (const keys of toDelete.values()) keys.close();
    for (const step of steps) await step.discard?.();
  }
}

/** The step for a bucket in R2 or S3. */
export function bucketStep(match: Match, bucket: R2Bucket): Step {
  return {
    ...match,
    keys: () => bucketKeys(bucket),
    upload: (objects) => putObjects(bucket, objects),
    delete: (keys) => bucket.delete(keys),
  };
}

/** Reads the archive again, as far as its checksum, and hands each step its objects. */
async function sendObjects(
  { file }: UnpackedBackup,
  steps: readonly Step[],
  phase: "stage" | "upload",
): Promise<void> {
  const takers = steps.filter((step) => step[phase] && step.saved.objects > 0);
  if (takers.length === 0) return;
  for await (const part of readArchive(file, "Restoring")) {
    if (part.type !== "objects") continue;
    const step = takers.find(({ saved }) => isSameResource(saved.binding, part.binding));
    await step?.[phase]?.(part.items.filter(({ note }) => !step.saved.missing.has(note.key)));
  }
}

async function* surplusKeys({ keys, saved }: Step): AsyncGenerator<string> {
  for await (const { key } of keys?.() ?? []) if (!saved.keys.has(key)) yield key;
}

function describeProgress(done: readonly string[], databases: number): string {
  if (done.length === 0) return "Some of the data may have been restored";
  if (databases === 1) return "The database was restored";
  return `${done.length} of ${databases} databases (${done.join(", ")}) were restored`;
}
