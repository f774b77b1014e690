// What is in a backup. Keys never become names, so nothing in one can point outside it.

import { isDeepStrictEqual } from "node:util";
import type { KVNamespace } from "../../core/bindings/kv.js";
import type { Binding, BindingKind } from "../../core/bindings/names.js";
import type { R2HTTPMetadata, R2Object } from "../../core/bindings/r2.js";
import type { Attributes, ObjectRecord } from "../../core/r2/driver.js";

/** The database as a SQLite file. From Cloudflare, and in format 1, it is a dump instead. */
export const DATABASE_ENTRY = "database.db";
/** The keys of objects whose content could not be read. What the archive has for one is not used. */
export const MISSING_ENTRY = "missing.json";
export const SECRETS_ENTRY = "secrets.json";

/** `database/<n>.sql` are the pieces of a dump. The other sections hold batches. */
export type Section = "database" | "objects" | "kv";

export function entryName(section: Section, number: number, extension: string): string {
  return `${section}/${String(number).padStart(8, "0")}.${extension}`;
}

/** What the names of a resource's entries begin with. */
export function folderOf({ name, isFirst }: Binding): string {
  return isFirst ? "" : `bindings/${name}/`;
}

const KIND_OF: Record<string, BindingKind> = {
  [DATABASE_ENTRY]: "d1",
  "database/": "d1",
  "objects/": "r2",
  [MISSING_ENTRY]: "r2",
  "kv/": "kv",
};

/** The resource that an entry belongs to, if any, and the entry's name within it. */
export function locateEntry(path: string): { owner: Binding; name: string } | undefined {
  const [, folder, name = ""] = /^(?:bindings\/([^/]+)\/)?(.*)$/s.exec(path) ?? [];
  const kind = Object.entries(KIND_OF).find(([start]) => name.startsWith(start))?.[1];
  return kind && { owner: { name: folder ?? "", kind, isFirst: folder === undefined }, name };
}

export interface ObjectNote {
  key: string;
  etag: string;
  httpMetadata?: Omit<R2HTTPMetadata, "cacheExpiry"> & { cacheExpiry?: string };
  customMetadata?: Record<string, string>;
  /** This and the next are absent in format 1. */
  storageClass?: string;
  checksums?: ObjectRecord["checksums"];
}

export interface KvNote {
  key: string;
  expiration?: number;
  metadata?: unknown;
}

export function describeObject(object: R2Object | ObjectRecord): ObjectNote {
  const { key, etag, httpMetadata, customMetadata, storageClass, checksums } = object;
  const note = { key, etag, httpMetadata, customMetadata, storageClass, checksums };
  return JSON.parse(JSON.stringify(note)) as ObjectNote;
}

/** What a note says about an object, as a bucket takes it. */
export function attributesOf(note: ObjectNote): Attributes {
  const { cacheExpiry, ...headers } = note.httpMetadata ?? {};
  return {
    httpMetadata: { ...headers, ...(cacheExpiry && { cacheExpiry: new Date(cacheExpiry) }) },
    customMetadata: note.customMetadata ?? {},
    storageClass: note.storageClass || "Standard",
  };
}

/** Whether a stored object claims to be the one that a note describes. */
export function matchesNote(object: R2Object | ObjectRecord, note: ObjectNote): boolean {
  return (
    object.etag === note.etag &&
    isDeepStrictEqual(attributesOf(describeObject(object)), attributesOf(note))
  );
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
