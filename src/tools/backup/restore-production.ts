import type { KVNamespace } from "../../core/bindings/kv.js";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { KV_LIMITS } from "../../core/kv/limits.js";
import { count } from "../../core/text/amounts.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { warnOfDailyRows } from "../../platforms/remote/d1/daily-rows.js";
import type { Production } from "../../platforms/remote/production.js";
import { holdsSameAs } from "../dump/production/compare.js";
import { replaceWithDumpIn } from "../dump/production/import.js";
import { writesToLoad } from "../dump/production/size.js";
import { readDump } from "../dump/read.js";
import { databaseAsSql } from "../import/source.js";
import { collect } from "./archive.js";
import { type DiskMap, withDiskMap } from "./disk-map.js";
import { type KvNote, kvKeys } from "./layout.js";
import { countSurplus, deletingOthers, presentIn, putObjects, type Restore } from "./restore.js";
import { kvValues } from "./sources.js";
import type { UnpackedBackup } from "./unpack.js";

/** Each part skips what already matches, so that a restore which stopped gets further when run again. */
export async function planProductionRestore(
  production: Production,
  backup: UnpackedBackup,
): Promise<Restore> {
  assertRoomIn(production, backup);
  warnOfDailyRows("This restore", await writesToLoad(databasePath(backup)));
  const { bucket, kv } = production.stores;
  const objects = bucket && presentIn(bucket);
  let hasDatabase = false;
  const replace = async (): Promise<void> => {
    await restoreDatabase(production, databasePath(backup));
    hasDatabase = true;
    if (bucket) await putObjects(bucket, backup);
    if (kv)
      await replaceValues(
        kv,
        new NodePlatform({ ...production.project, dataDir: backup.dataDir }),
        backup,
      );
  };
  return {
    surplus: await countSurplus(objects, kv, backup),
    run: () =>
      deletingOthers(objects, backup, replace).catch((error: unknown) => {
        throw hasDatabase ? unfinished(error) : error;
      }),
  };
}

async function restoreDatabase(production: Production, file: string): Promise<void> {
  if (await holdsSameAs(production.DB, file)) return;
  const name = "The backup's database";
  await replaceWithDumpIn(production, { name, statements: readDump(databaseAsSql(file), name) });
}

function unfinished(cause: unknown): FlingError {
  return new FlingError(codeOf(cause) ?? "CLOUDFLARE_FAILED", messageOf(cause), {
    next: "The database was restored, but not all of the objects and KV. It is safe to run the same command again, which finishes the rest.",
    cause,
  });
}

/** A deployed app has only the stores that it uses, and nothing in a backup may be left out. */
function assertRoomIn(production: Production, { objects, kvKeys }: UnpackedBackup): void {
  const lacking =
    (objects > 0 && !production.has("bucket") && count(objects, "object")) ||
    (kvKeys > 0 && !production.has("kv") && count(kvKeys, "KV key"));
  if (!lacking) return;
  throw new FlingError(
    "NOT_DEPLOYED",
    `The backup holds ${lacking}, and the deployed app has no store for that.`,
    { next: "Nothing was changed. First push the app that the backup was made from." },
  );
}

async function replaceValues(
  kv: KVNamespace,
  unpacked: NodePlatform,
  { valueKeys }: UnpackedBackup,
): Promise<void> {
  const putAll = async (present: DiskMap): Promise<void> => {
    for await (const note of kvKeys(kv)) present.add(identityOf(note));
    for await (const { note, content } of kvValues(unpacked.KV)) {
      const value = await collect(content);
      // The free plan allows a hundred times as many reads as writes.
      const stored = present.has(identityOf(note)) && (await kv.get(note.key, "arrayBuffer"));
      if (stored && Buffer.from(stored).equals(value)) continue;
      await kv.put(note.key, value, { ...expiryOf(note), metadata: note.metadata });
    }
  };
  await withDiskMap(putAll).finally(() => unpacked.close());
  for await (const { key } of kvKeys(kv)) if (!valueKeys.has(key)) await kv.delete(key);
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
