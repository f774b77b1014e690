import { isDeepStrictEqual } from "node:util";
import type { KVNamespace } from "../../core/bindings/kv.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { KV_LIMITS } from "../../core/kv/limits.js";
import type { Stores } from "../../core/platform.js";
import { MAX_KEYS } from "../../core/r2/limits.js";
import { streamOf, withLength } from "../../core/streams.js";
import type { Dump } from "../dump/import.js";
import { readDump } from "../dump/read.js";
import { bytesOf, type Entry, jsonOf, unpackArchive } from "./archive.js";
import {
  describeObject,
  type KvNote,
  kvKeys,
  type ObjectNote,
  objectKeys,
  SECRETS_ENTRY,
} from "./layout.js";

/** An archive that can be read more than once. A label asks for progress to be shown. */
export interface BackupFile {
  readonly name: string;
  read(label?: string): AsyncIterable<Uint8Array>;
}

export interface BackupSummary {
  readonly objects: number;
  readonly kvEntries: number;
  readonly secrets?: Map<string, string>;
}

export interface RestoreTarget extends Stores {
  /** Puts the dump in the database's place, or fails and leaves the database as it was. */
  replaceDatabase(dump: Dump): Promise<unknown>;
}

/** Reads a backup to its end, and throws unless every byte is as it was written. */
export async function verifyBackup({ name, read }: BackupFile): Promise<BackupSummary> {
  const notes = { objects: 0, kv: 0 };
  let secrets: Buffer | undefined;
  for await (const entry of unpackArchive(read("Verifying"), name)) {
    if (entry.name === SECRETS_ENTRY) secrets = await bytesOf(entry).catch(() => undefined);
    if (/^objects\/.*json$/.test(entry.name)) notes.objects++;
    if (/^kv\/.*json$/.test(entry.name)) notes.kv++;
  }
  return {
    objects: notes.objects,
    kvEntries: notes.kv,
    secrets:
      secrets && new Map(Object.entries(JSON.parse(secrets.toString()) as Record<string, string>)),
  };
}

/**
 * Makes the target hold what a verified backup holds. Nothing is deleted until everything has been
 * written, and a restore that was interrupted can simply be run again.
 */
export async function restoreBackup(
  { name, read }: BackupFile,
  target: RestoreTarget,
): Promise<void> {
  const { bucket, kv } = target;
  await target.replaceDatabase({ name, statements: readDump(dumpIn({ name, read }), name) });

  const restored = { objects: new Set<string>(), kv: new Set<string>() };
  let note: (ObjectNote & KvNote) | undefined;
  for await (const entry of unpackArchive(read("Restoring"), name)) {
    const [, section, extension] = /^(objects|kv)\/\d+\.(json|bin)$/.exec(entry.name) ?? [];
    if (extension === "json") note = await jsonOf(entry);
    if (extension !== "bin" || !note) continue;
    if (section === "objects" && bucket) await restoreObject(bucket, note, entry);
    if (section === "kv" && !(kv && (await restoreValue(kv, note, entry)))) continue;
    restored[section as "objects" | "kv"].add(note.key);
  }

  if (bucket) await deleteOtherObjects(bucket, restored.objects);
  if (kv) for await (const { key } of kvKeys(kv)) if (!restored.kv.has(key)) await kv.delete(key);
}

async function* dumpIn({ name, read }: BackupFile): AsyncGenerator<Uint8Array> {
  for await (const entry of unpackArchive(read(), name)) {
    if (!entry.name.startsWith("database/")) return;
    yield* entry.content;
  }
}

async function restoreObject(
  bucket: R2Bucket,
  note: ObjectNote,
  { size, content }: Entry,
): Promise<void> {
  const present = await bucket.head(note.key);
  if (present && isDeepStrictEqual(describeObject(present), note)) return;
  const { cacheExpiry, ...headers } = note.httpMetadata ?? {};
  await bucket.put(note.key, withLength(streamOf(content as AsyncIterable<Uint8Array>), size), {
    httpMetadata: { ...headers, ...(cacheExpiry && { cacheExpiry: new Date(cacheExpiry) }) },
    customMetadata: note.customMetadata,
  });
}

/** Gives false for a value that has expired since. */
async function restoreValue(
  kv: KVNamespace,
  { key, expiration, metadata }: KvNote,
  entry: Entry,
): Promise<boolean> {
  const secondsLeft = (expiration ?? Number.POSITIVE_INFINITY) - Date.now() / 1000;
  if (secondsLeft <= 0) return false;
  const { shortestTtlSeconds } = KV_LIMITS;
  // KV refuses a time under a minute away, and the write itself takes a moment.
  const expiry =
    secondsLeft < 2 * shortestTtlSeconds
      ? { expirationTtl: Math.ceil(Math.max(secondsLeft, shortestTtlSeconds)) }
      : { expiration };
  await kv.put(key, await bytesOf(entry), { ...expiry, metadata });
  return true;
}

async function deleteOtherObjects(bucket: R2Bucket, kept: ReadonlySet<string>): Promise<void> {
  const doomed: string[] = [];
  for await (const key of objectKeys(bucket)) {
    if (!kept.has(key) && doomed.push(key) === MAX_KEYS) await bucket.delete(doomed.splice(0));
  }
  if (doomed.length > 0) await bucket.delete(doomed);
}
