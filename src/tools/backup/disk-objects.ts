// The disk bucket's files, read without the streams and claims that a server's reads need.
import { createHash } from "node:crypto";
import { closeSync, existsSync, fstatSync, openSync, readSync } from "node:fs";
import { join } from "node:path";
import { codeOf, type FlingError } from "../../core/errors.js";
import type { ObjectRecord } from "../../core/r2/driver.js";
import { MAX_KEYS } from "../../core/r2/limits.js";
import { isStagingKey } from "../../modules/storage/keys.js";
import type { BindingContext } from "../../platforms/node/binding-context.js";
import { blobPath } from "../../platforms/node/r2/blobs.js";
import { BucketDatabase } from "../../platforms/node/r2/database.js";
import { ObjectIndex } from "../../platforms/node/r2/object-index.js";
import { DISK_CONTENT, DISK_INDEX } from "../../platforms/node/r2/open.js";
import { damaged } from "../../platforms/node/r2/read-blob.js";
import { type Item, LARGEST_BATCHED, type ObjectNote } from "./format.js";
import { noteOf } from "./stores.js";
import type { Loss } from "./write.js";

const CHUNK_BYTES = 256 * 1024;
/** Failures that belong to one file, unlike running out of handles or memory. */
const UNREADABLE = ["EACCES", "EPERM", "EIO", "EISDIR", "ENOTDIR", "ELOOP", "EBADMSG", "EUCLEAN"];

export function contentPath(dataDir: string, blob: string): string {
  return blobPath(join(dataDir, DISK_CONTENT), blob);
}

/** Every object in a disk bucket's index. It creates no index where there is none. */
export function* diskRecords(context: BindingContext): Generator<ObjectRecord> {
  if (!existsSync(join(context.project.dataDir, DISK_INDEX))) return;
  const index = new ObjectIndex(new BucketDatabase(context, DISK_INDEX));
  let cursor: string | undefined;
  do {
    const page = index.list({ prefix: "", limit: MAX_KEYS, cursor, withMetadata: true });
    yield* page.records.filter(({ key }) => !isStagingKey(key));
    cursor = page.cursor;
  } while (cursor);
}

/** Yields every object whose file is intact, and tells `onLoss` of the others. */
export function* diskObjects(
  records: Iterable<ObjectRecord>,
  pathOf: (blob: string) => string,
  onLoss: (loss: Loss) => void,
): Generator<Item<ObjectNote>> {
  for (const record of records) {
    const { key, size } = record;
    const lose = (error: unknown): void => onLoss({ key, problem: damageIn(error) });
    const chunks = readContent(pathOf(record.version), record);
    let content: Iterable<Uint8Array>;
    try {
      content =
        size > LARGEST_BATCHED ? padded(chunks.next().value, chunks, size, lose) : [...chunks];
    } catch (error) {
      lose(error);
      continue;
    }
    yield { note: noteOf(record), size, content };
  }
}

/** A tar entry that has begun must have its size, even if its file fails half-way. */
function* padded(
  first: Uint8Array,
  rest: Iterable<Uint8Array>,
  size: number,
  onFailure: (error: unknown) => void,
): Generator<Uint8Array> {
  let left = size - first.length;
  yield first;
  try {
    for (const chunk of rest) {
      left -= chunk.length;
      yield chunk;
    }
  } catch (error) {
    onFailure(error);
    for (; left > 0; left -= LARGEST_BATCHED) yield new Uint8Array(Math.min(left, LARGEST_BATCHED));
  }
}

/** Yields a content file, and throws `STORAGE_DAMAGED` unless it has the size and MD5 on record. */
function* readContent(
  path: string,
  { key, size, checksums }: Pick<ObjectRecord, "key" | "size" | "checksums">,
): Generator<Uint8Array> {
  const fault = (how: string): FlingError => damaged(JSON.stringify(key), how);
  const hash = checksums.md5 ? createHash("md5") : undefined;
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const found = fstatSync(file).size;
    if (found !== size) throw fault(`has ${found} bytes instead of ${size}`);
    for (let left = size; left > 0; ) {
      const buffer = Buffer.allocUnsafe(Math.min(left, CHUNK_BYTES));
      const chunk = buffer.subarray(0, readSync(file, buffer));
      if (chunk.length === 0) throw fault("is cut short");
      hash?.update(chunk);
      left -= chunk.length;
      yield chunk;
    }
    if (hash && hash.digest("hex") !== checksums.md5) throw fault("does not match its checksum");
  } catch (error) {
    const code = codeOf(error) ?? "";
    if (code === "ENOENT") throw fault("is missing from the disk");
    throw UNREADABLE.includes(code) ? fault(`cannot be read (${code})`) : error;
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** The sentence that says how an object is damaged. Any other error is thrown again. */
function damageIn(error: unknown): string {
  if (codeOf(error) !== "STORAGE_DAMAGED") throw error;
  return (error as Error).message.split("\n")[0] ?? "";
}

/** What is wrong with a content file, if anything. */
export function checkContent(
  ...[path, record]: Parameters<typeof readContent>
): string | undefined {
  try {
    for (const _chunk of readContent(path, record));
    return undefined;
  } catch (error) {
    return damageIn(error);
  }
}
