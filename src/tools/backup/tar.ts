// An archive is a tar file: a header entry, the data, and last a SHA-256 of all that came before.
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { extract, pack } from "tar-stream";
import { FlingError, messageOf } from "../../core/errors.js";

export const HEADER = "flingkit-backup.json";
const CHECKSUM = "sha256";
/** Entries other than the database and large objects are read whole. The largest is a KV value. */
const LARGEST_BUFFERED = 128 * 1024 * 1024;
/** Each chunk costs a trip to another thread. */
const ZLIB_CHUNK = 256 * 1024;

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface Entry {
  readonly name: string;
  readonly size: number;
  /** Read it before asking for the next entry, or not at all. */
  readonly content: Chunks;
}

export function entryOf(name: string, data: string | Uint8Array): Entry {
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  return { name, size: bytes.length, content: [bytes] };
}

export async function bytesOf({ name, size, content }: Entry): Promise<Buffer> {
  if (size > LARGEST_BUFFERED) throw new RangeError(`its entry ${name} is too large`);
  return collect(content);
}

export async function collect(content: Chunks): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of content) chunks.push(chunk);
  const [only] = chunks;
  if (!only || chunks.length > 1) return Buffer.concat(chunks);
  return Buffer.from(only.buffer, only.byteOffset, only.length);
}

export async function jsonOf<T>(entry: Entry): Promise<T> {
  return JSON.parse((await bytesOf(entry)).toString()) as T;
}

/** Adds the checksum. The first entry must be the header. */
export function packTar(entries: AsyncIterable<Entry>): AsyncIterable<Uint8Array> {
  const archive = pack();
  const hash = createHash("sha256");
  const add = async ({ name, size, content }: Entry): Promise<void> => {
    hash.update(`${name} ${size}\n`);
    const sink = archive.entry({ name, size, mode: 0o600 });
    await pipeline(
      async function* () {
        for await (const chunk of content) {
          hash.update(chunk);
          yield chunk;
        }
      },
      sink as unknown as NodeJS.WritableStream,
    );
  };

  (async () => {
    for await (const entry of entries) await add(entry);
    await add(entryOf(CHECKSUM, hash.copy().digest("hex")));
    archive.finalize();
  })().catch((error: Error) => archive.destroy(error));
  return archive as AsyncIterable<Uint8Array>;
}

export function gzipped(bytes: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  return Readable.from(bytes, { objectMode: false }).compose(createGzip({ chunkSize: ZLIB_CHUNK }));
}

/** The entries of an archive, gzipped or not. Only at their end is it known to be sound. */
export async function* unpackTar(
  bytes: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<Entry> {
  const archive = extract();
  pipeline(unzipped(bytes), archive as unknown as NodeJS.WritableStream).catch(() => {});
  const hash = createHash("sha256");
  let hasHeader = false;
  let isWhole = false;
  let lastAppended: number | undefined;
  try {
    for await (const source of archive) {
      const { name: entryName, size = 0 } = source.header;
      if (isWhole) {
        if (entryName === HEADER) lastAppended = (source as unknown as { offset: number }).offset;
        source.resume();
        continue;
      }
      const chunks = (source as AsyncIterable<Uint8Array>)[Symbol.asyncIterator]();
      // Without a `return`, so that a reader who stops early does not end the archive.
      const content: AsyncIterable<Uint8Array> = {
        [Symbol.asyncIterator]: () => ({
          async next() {
            const next = await chunks.next();
            if (!next.done) hash.update(next.value);
            return next;
          },
        }),
      };
      const entry = { name: entryName, size, content };
      if (entryName === CHECKSUM && hasHeader) {
        isWhole = hash.copy().digest("hex") === (await bytesOf(entry)).toString();
        if (isWhole) continue;
        throw new Error("its checksum does not match");
      }

      hash.update(`${entryName} ${size}\n`);
      if (!hasHeader && entryName !== HEADER) throw new Error("it has no header");
      hasHeader = true;
      yield entry;
      for await (const _unread of content);
    }
    if (!isWhole) throw new Error("it was cut short");
  } catch (cause) {
    // Padding after the checksum does no harm.
    if (!isWhole) throw unreadable(cause, name, hasHeader);
  }
  if (lastAppended !== undefined) throw joined(name, lastAppended);
}

export function unreadable(cause: unknown, name: string, hasHeader: boolean): Error {
  if (cause instanceof FlingError) return cause;
  if (cause instanceof Error && "syscall" in cause) return cause;
  const problem = hasHeader
    ? `${name} is damaged: ${messageOf(cause)}.`
    : `${name} is not a flingkit backup.`;
  return new FlingError("BACKUP_INVALID", problem, {
    next: "Use another file made by `fling backup`.",
    cause,
  });
}

/** `fling backup - >> file` makes such a file. Its first backup is the oldest, so it is refused. */
function joined(name: string, lastOffset: number): FlingError {
  return new FlingError("BACKUP_INVALID", `${name} holds several backups, one after another.`, {
    next: `Cut the last one out, and use that: gzip -dcf FILE | tail -c +${lastOffset + 1} > last.tar`,
  });
}

async function* unzipped(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const chunks = bytes[Symbol.asyncIterator]();
  const first = await chunks.next();
  if (first.done) return;
  async function* all(): AsyncGenerator<Uint8Array> {
    yield first.value;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  const isGzip = first.value[0] === 0x1f && first.value[1] === 0x8b;
  yield* isGzip
    ? Readable.from(all(), { objectMode: false }).compose(createGunzip({ chunkSize: ZLIB_CHUNK }))
    : all();
}
