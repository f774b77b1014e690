// What is in a backup. Keys never become names, so nothing in one can point outside it.
import type { KVNamespace } from "../../core/bindings/kv.js";
import type { R2Bucket, R2HTTPMetadata, R2Object } from "../../core/bindings/r2.js";
import { isStagingKey } from "../../modules/storage/staging.js";

/** `database/<n>.sql` are the pieces of one dump. The others come as `<n>.json`, then `<n>.bin`. */
export type Section = "database" | "objects" | "kv";
export const SECRETS_ENTRY = "secrets.json";

export function entryName(section: Section, number: number, extension: string): string {
  return `${section}/${String(number).padStart(8, "0")}.${extension}`;
}

export interface ObjectNote {
  key: string;
  etag: string;
  httpMetadata?: Omit<R2HTTPMetadata, "cacheExpiry"> & { cacheExpiry?: string };
  customMetadata?: Record<string, string>;
}

export interface KvNote {
  key: string;
  expiration?: number;
  metadata?: unknown;
}

export function describeObject({ key, etag, httpMetadata, customMetadata }: R2Object): ObjectNote {
  return JSON.parse(JSON.stringify({ key, etag, httpMetadata, customMetadata })) as ObjectNote;
}

export async function* objectKeys(bucket: R2Bucket): AsyncGenerator<string> {
  let cursor: string | undefined;
  do {
    const page = await bucket.list({ cursor });
    for (const { key } of page.objects) if (!isStagingKey(key)) yield key;
    cursor = page.truncated ? page.cursor : undefined;
  } while (cursor);
}

export async function* kvKeys(kv: KVNamespace): AsyncGenerator<KvNote> {
  let cursor: string | undefined;
  do {
    const page = await kv.list({ cursor });
    for (const { name, expiration, metadata } of page.keys)
      yield { key: name, expiration, metadata };
    cursor = page.list_complete ? undefined : page.cursor;
  } while (cursor);
}
