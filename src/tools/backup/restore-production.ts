import type { KVNamespace } from "../../core/bindings/kv.js";
import {
  type Binding,
  DEFAULT_NAMES,
  describeBinding,
  isSameResource,
} from "../../core/bindings/names.js";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { KV_LIMITS } from "../../core/kv/limits.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { warnOfDailyRows } from "../../platforms/remote/d1/daily-rows.js";
import { warnOfDailyKeys } from "../../platforms/remote/kv.js";
import { RESOURCE_OF } from "../../platforms/remote/names.js";
import type { Production } from "../../platforms/remote/production.js";
import { holdsSameAs } from "../dump/dump.js";
import { replaceWithDumpIn } from "../dump/production/import.js";
import type { BeforeStart } from "../dump/production/ingest.js";
import { writesToLoad } from "../dump/production/size.js";
import { readDump } from "../dump/read.js";
import { databaseAsSql } from "../import/source.js";
import { asDeployed, withProductionData } from "./backup-production.js";
import { describeResource, totalOf } from "./contents.js";
import { DiskMap } from "./disk-map.js";
import type { KvNote } from "./format.js";
import {
  bucketStep,
  type Choice,
  type Match,
  matchResources,
  measureSurplus,
  type Restore,
  runSteps,
  type Step,
} from "./restore.js";
import { kvKeys, kvValues } from "./stores.js";
import { collect } from "./tar.js";
import type { UnpackedBackup, UnpackedResource } from "./unpack.js";

interface Options extends Choice {
  /** Called at the last moment before each database is replaced. */
  beforeReplace?(database: Production, binding: Binding): Promise<void>;
}

/** Each part skips what already matches, so that a restore which stopped gets further when run again. */
export async function planProductionRestore(
  production: Production,
  backup: UnpackedBackup,
  { beforeReplace, ...choice }: Options = {},
): Promise<Restore> {
  const app = asDeployed(production);
  // A resource that is not pushed yet is matched too, so that its data cannot go to another.
  const unpushed = production.bindings.all.filter(
    (listed) => !app.bindings.all.some((each) => isSameResource(each, listed)),
  );
  const matching = matchResources(backup.resources, [...app.bindings.all, ...unpushed], choice);
  const exists = ({ target }: Match): boolean =>
    !unpushed.includes(target) && app.named(target.name).has(RESOURCE_OF[target.kind]);
  const unplaced = matching.matches.filter((match) => !exists(match)).map(({ saved }) => saved);
  assertNoneLeftOut([...matching.unmatched, ...unplaced.filter((saved) => !saved.isEmpty)]);

  const steps: Step[] = [];
  let writes = 0;
  for (const match of matching.matches.filter(exists)) {
    const { saved, target } = match;
    const own = app.named(target.name);
    if (target.kind === "r2") steps.push(bucketStep(match, own.BUCKET));
    else if (target.kind === "kv") steps.push(namespaceStep(match, own));
    else {
      const file = databasePath(saved);
      writes += await writesToLoad(file);
      const replace = (): Promise<void> =>
        restoreDatabase(own, file, async () => beforeReplace?.(own, target));
      steps.push({ ...match, replace });
    }
  }
  const surplus = await measureSurplus(steps);
  warnOfDailyRows("This restore", writes);
  warnOfDailyKeys(totalOf(steps.map(({ saved }) => saved)).kvKeys);
  const targets = steps.map(({ target }) => target);
  return {
    steps,
    untouched: matching.untouched,
    surplus,
    withReplaced: (use) => withProductionData(production, use, targets),
    run: (begin) => runSteps(backup, steps, { begin, unfinished }),
  };
}

function namespaceStep(match: Match, { KV, project }: Production): Step {
  return {
    ...match,
    keys: () => kvKeys(KV),
    replace: () => putValues(KV, new NodePlatform({ ...project, dataDir: match.saved.dataDir })),
    async delete(keys) {
      for (const key of keys) await KV.delete(key);
    },
  };
}

async function restoreDatabase(
  production: Production,
  file: string,
  beforeStart: BeforeStart,
): Promise<void> {
  if (await holdsSameAs(production.DB, file)) return;
  const name = "The backup's database";
  const statements = readDump(databaseAsSql(file), name);
  await replaceWithDumpIn(production, { name, statements }, beforeStart);
}

function unfinished(cause: unknown, progress: string): FlingError {
  return new FlingError(codeOf(cause) ?? "CLOUDFLARE_FAILED", messageOf(cause), {
    next: `${progress}, but not all the rest. It is safe to run the same command again, which finishes it.`,
    cause,
  });
}

/** A deployed app has only the stores that it uses, and nothing in a backup may be left out. */
function assertNoneLeftOut(unplaced: readonly UnpackedResource[]): void {
  if (unplaced.length === 0) return;
  const lacking = unplaced.map((saved) => {
    const { binding } = saved;
    const isPlain = binding.name === DEFAULT_NAMES[binding.kind];
    return describeResource(binding, saved) + (isPlain ? "" : ` of ${describeBinding(binding)}`);
  });
  const flags = unplaced.map(({ binding }) => `--skip ${binding.name}`).join(" ");
  throw new FlingError(
    "NOT_DEPLOYED",
    `The backup holds ${lacking.join(", and ")}, and the deployed app has no store for that.`,
    {
      next: `Nothing was changed. First push the app that the backup was made from. Or, to do without that data, add ${flags}.`,
    },
  );
}

async function putValues(kv: KVNamespace, unpacked: NodePlatform): Promise<void> {
  const present = new DiskMap();
  try {
    for await (const note of kvKeys(kv)) present.add(identityOf(note));
    for await (const { note, content } of kvValues(unpacked.KV)) {
      const value = await collect(content);
      // The free plan allows a hundred times as many reads as writes.
      const stored = present.has(identityOf(note)) && (await kv.get(note.key, "arrayBuffer"));
      if (stored && Buffer.from(stored).equals(value)) continue;
      await kv.put(note.key, value, { ...expiryOf(note), metadata: note.metadata });
    }
  } finally {
    present.close();
    unpacked.close();
  }
}

function identityOf({ key, expiration, metadata }: KvNote): string {
  return JSON.stringify([key, expiration ?? null, metadata ?? null]);
}

/** KV refuses a time under a minute away, and the write itself takes a moment. */
function expiryOf({ expiration }: KvNote): { expiration?: number; expirationTtl?: number } {
  const secondsLeft = (expiration ?? Number.POSITIVE_INFINITY) - Date.now() / 1000;
  const { shortestTtlSeconds } = KV_LIMITS;
  return secondsLeft < 2 * shortestTtlSeconds
    ? { expirationTtl: Math.ceil(Math.max(secondsLeft, shortestTtlSeconds)) }
    : { expiration };
}
