import type { KVNamespace } from "../../core/bindings/kv.js";
import { FlingError } from "../../core/errors.js";
import { KV_LIMITS } from "../../core/kv/limits.js";
import { count } from "../../core/text/amounts.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import type { Production } from "../../platforms/remote/production.js";
import { exportDatabase } from "../dump/export.js";
import type { Dump } from "../dump/import.js";
import { replaceWithDumpIn } from "../dump/production/import.js";
import { readDump } from "../dump/read.js";
import { collect } from "./archive.js";
import { type KvNote, kvKeys } from "./layout.js";
import { countSurplus, deletingOthers, presentIn, putObjects, type Restore } from "./restore.js";
import { kvValues } from "./sources.js";
import type { UnpackedBackup } from "./unpack.js";

export async function planProductionRestore(
  production: Production,
  backup: UnpackedBackup,
): Promise<Restore> {
  assertRoomIn(production, backup);
  const { bucket, kv } = production.stores;
  const objects = bucket && presentIn(bucket);
  const replace = async (): Promise<void> => {
    await replaceWithDumpIn(production, dumpOf(backup));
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
    run: () => deletingOthers(objects, backup, replace),
  };
}

function dumpOf(backup: UnpackedBackup): Dump {
  async function* bytes(): AsyncGenerator<Uint8Array> {
    for await (const text of exportDatabase(databasePath(backup)))
      if (text) yield Buffer.from(text);
  }
  const name = "The backup's database";
  return { name, statements: readDump(bytes(), name) };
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
  try {
    for await (const { note, content } of kvValues(unpacked.KV)) {
      await kv.put(note.key, await collect(content), {
        ...expiryOf(note),
        metadata: note.metadata,
      });
    }
  } finally {
    unpacked.close();
  }
  for await (const { key } of kvKeys(kv)) if (!valueKeys.has(key)) await kv.delete(key);
}

/** KV refuses a time under a minute away, and the write itself takes a moment. */
function expiryOf({ expiration }: KvNote): { expiration?: number; expirationTtl?: number } {
  const secondsLeft = (expiration ?? Number.POSITIVE_INFINITY) - Date.now() / 1000;
  const { shortestTtlSeconds } = KV_LIMITS;
  return secondsLeft < 2 * shortestTtlSeconds
    ? { expirationTtl: Math.ceil(Math.max(secondsLeft, shortestTtlSeconds)) }
    : { expiration };
}
