// What the entries of an archive are called, and what they hold. No key ever becomes an entry's
// name, so nothing in an archive can point outside it.
//
// Objects and KV values travel in batches, since a tar entry costs more than a small value does.
// `<n>.json` lists a batch's notes with their sizes, and `<n>.bin` joins their contents in that
// order. A large value has a batch to itself, and so has every value in format 1.
import * as z from "zod/v4";
import {
  BINDING_KINDS,
  type Binding,
  type BindingKind,
  BindingList,
  isSameResource,
} from "../../core/bindings/names.js";
import type { R2HTTPMetadata } from "../../core/bindings/r2.js";
import { newerFormat } from "../../core/errors.js";
import type { ObjectRecord } from "../../core/r2/driver.js";
import {
  bytesOf,
  type Chunks,
  collect,
  type Entry,
  entryOf,
  HEADER,
  jsonOf,
  unpackTar,
  unreadable,
} from "./tar.js";

const FORMAT = 4;

/** The database as a SQLite file. From Cloudflare, and in format 1, it is a dump instead. */
export const DATABASE_ENTRY = "database.db";
/** The keys of objects whose content could not be read. What the archive has for one is not used. */
export const MISSING_ENTRY = "missing.json";
export const SECRETS_ENTRY = "secrets.json";

const KIND_OF: Record<string, BindingKind> = {
  [DATABASE_ENTRY]: "d1",
  "database/": "d1",
  "objects/": "r2",
  [MISSING_ENTRY]: "r2",
  "kv/": "kv",
};

const BATCH_ITEMS = 1000;
const BATCH_BYTES = 1024 * 1024;
/** Anything larger is streamed. */
export const LARGEST_BATCHED: number = 256 * 1024;

const resourcesSchema = z.array(
  z.object({
    // A restore may make a folder of that name.
    name: z.string().regex(/^(?!\.\.?$)[^/\\\0]+$/),
    kind: z.enum(BINDING_KINDS),
    isFirst: z.boolean(),
  }),
);

const originSchema = z.object({ app: z.string(), environment: z.string().optional() });

/** The app that an archive was made from, and its environment unless that is the main one. */
export interface Origin {
  readonly app: string;
  readonly environment?: string;
}

/** An archive that can be read more than once. A label asks for progress to be shown. */
export interface BackupFile {
  readonly name: string;
  read(label?: string): AsyncIterable<Uint8Array>;
}

export interface Header {
  /** Unknown before format 4. */
  readonly origin?: Origin;
  /** In the order in which the archive holds them. */
  readonly resources: readonly Binding[];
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

/** An object or a KV value. */
export interface Item<Note> {
  readonly note: Note;
  readonly size: number;
  /** Read it before asking the archive for more, or not at all. */
  readonly content: Chunks;
}

/** A piece of an archive, as it is read. The header comes first. */
export type Part =
  | { type: "header"; header: Header }
  | { type: "secrets"; secrets: Map<string, string> }
  | { type: "database" | "dump"; binding: Binding; content: Chunks }
  | { type: "objects"; binding: Binding; items: Item<ObjectNote>[] }
  | { type: "missing"; binding: Binding; keys: string[] }
  | { type: "kv"; binding: Binding; items: Item<KvNote>[] };

/** `database/<n>.sql` are the pieces of a dump. The other sections hold batches. */
type Section = "database" | "objects" | "kv";

export function entryName(section: Section, number: number, extension: string): string {
  return `${section}/${String(number).padStart(8, "0")}.${extension}`;
}

/** What the names of a resource's entries begin with. */
export function folderOf({ name, isFirst }: Binding): string {
  return isFirst ? "" : `bindings/${name}/`;
}

export function headerEntry(header: Header): Entry {
  return entryOf(HEADER, JSON.stringify({ format: FORMAT, createdAt: new Date(), ...header }));
}

export async function* packBatches<Note>(
  section: Section,
  items: AsyncIterable<Item<Note>>,
): AsyncGenerator<Entry> {
  let number = 0;
  let held = { notes: [] as Note[], contents: [] as Uint8Array[], bytes: 0 };
  function* batch(notes: Note[], size: number, content: Chunks): Generator<Entry> {
    yield entryOf(entryName(section, ++number, "json"), JSON.stringify(notes));
    yield { name: entryName(section, number, "bin"), size, content };
  }
  function* flush(): Generator<Entry> {
    const { notes, contents, bytes } = held;
    held = { notes: [], contents: [], bytes: 0 };
    if (notes.length > 0) yield* batch(notes, bytes, [Buffer.concat(contents)]);
  }

  for await (const { note, size, content } of items) {
    if (size > LARGEST_BATCHED) {
      yield* batch([{ ...note, size }], size, content);
      continue;
    }
    const bytes = await collect(content);
    if (bytes.length !== size) throw new Error(`Read ${bytes.length} bytes of a value of ${size}.`);
    held.notes.push({ ...note, size });
    held.contents.push(bytes);
    held.bytes += size;
    if (held.notes.length === BATCH_ITEMS || held.bytes >= BATCH_BYTES) yield* flush();
  }
  yield* flush();
}

/** Reads an archive of any released format. It throws at the end unless the checksum matches. */
export async function* readArchive(file: BackupFile, label?: string): AsyncGenerator<Part> {
  let header: Header | undefined;
  let notes: unknown[] = [];
  for await (const entry of unpackTar(file.read(label), file.name)) {
    if (!header) {
      header = await readHeader(entry, file.name);
      yield { type: "header", header };
      continue;
    }
    if (entry.name === SECRETS_ENTRY) {
      const secrets = await jsonOf<Record<string, string>>(entry);
      yield { type: "secrets", secrets: new Map(Object.entries(secrets)) };
      continue;
    }
    const [, folder, name = ""] = /^(?:bindings\/([^/]+)\/)?(.*)$/s.exec(entry.name) ?? [];
    const kind = Object.entries(KIND_OF).find(([start]) => name.startsWith(start))?.[1];
    if (!kind) continue;
    const owner = { name: folder ?? "", kind, isFirst: folder === undefined };
    const binding = header.resources.find((each) => isSameResource(each, owner));
    if (!binding) throw new Error(`The archive's header does not list the owner of ${entry.name}.`);

    if (kind === "d1")
      yield {
        type: name === DATABASE_ENTRY ? "database" : "dump",
        binding,
        content: entry.content,
      };
    else if (name === MISSING_ENTRY) yield { type: "missing", binding, keys: await jsonOf(entry) };
    else if (name.endsWith(".json")) notes = [await jsonOf(entry)].flat();
    else if (kind === "r2") yield { type: "objects", binding, items: await itemsIn(entry, notes) };
    else yield { type: "kv", binding, items: await itemsIn(entry, notes) };
  }
}

async function readHeader(entry: Entry, archive: string): Promise<Header> {
  try {
    const { format, origin, resources } = await jsonOf<Header & { format: number }>(entry);
    if (format > FORMAT) throw newerFormat(archive, format, FORMAT);
    return {
      origin: format < 4 ? undefined : originSchema.parse(origin),
      // The first two formats have no list, and hold the three of an app that names none.
      resources: format < 3 ? new BindingList().all : resourcesSchema.parse(resources),
    };
  } catch (cause) {
    throw unreadable(cause, archive, false);
  }
}

async function itemsIn<Note>(entry: Entry, listed: unknown[]): Promise<Item<Note>[]> {
  const notes = listed as (Note & { size: number })[];
  if (notes.length === 1)
    return notes.map((note) => ({ note, size: entry.size, content: entry.content }));
  const bytes = await bytesOf(entry);
  let end = 0;
  return notes.map((note) => {
    end += note.size;
    return { note, size: note.size, content: [bytes.subarray(end - note.size, end)] };
  });
}
