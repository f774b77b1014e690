import { closeSync, existsSync, linkSync, openSync, readSync, rmSync } from "node:fs";
import { open } from "node:fs/promises";
import { codeOf, FlingError } from "../../../core/errors.js";
import type { ByteRange } from "../../../core/r2/range.js";
import { type ByteStream, knownToHave, streamOfBytes } from "../../../core/streams.js";

const CHUNK_BYTES = 128 * 1024;

// A body that is dropped, unread or half read, is never cancelled.
const dropped = new FinalizationRegistry<() => Promise<void>>((release) => {
  release().catch(() => {});
});

/**
 * The bytes of a blob as it is now, whatever becomes of it later, or nothing if it is gone. A short
 * range is read at once. A long one is held by a hard link, and opened when it is first read.
 */
export function readBlob(
  path: string,
  range: ByteRange,
  linkPath: () => string,
): ByteStream | undefined {
  try {
    if (range.length <= CHUNK_BYTES) return streamOfBytes(readNow(path, range));
    const source = lazySource(path, linkTo(path, linkPath), range);
    const stream = new ReadableStream<Uint8Array>(source, { highWaterMark: 0 });
    dropped.register(stream, source.cancel);
    return knownToHave(range.length, stream);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

function readNow(path: string, { offset, length }: ByteRange): Uint8Array {
  const file = openSync(path, "r");
  try {
    const bytes = new Uint8Array(length);
    if (readSync(file, bytes, 0, length, offset) < length) throw damaged(path, "is cut short");
    return bytes;
  } finally {
    closeSync(file);
  }
}

/** Nothing on a disk that is full or has no hard links: the read then goes unprotected. */
function linkTo(path: string, linkPath: () => string): string | undefined {
  try {
    const link = linkPath();
    linkSync(path, link);
    return link;
  } catch (error) {
    if (existsSync(path)) return undefined;
    throw error;
  }
}

interface Source {
  pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void>;
  cancel(): Promise<void>;
}

// It must hold no reference to its stream, or the stream would never be collected.
function lazySource(path: string, link: string | undefined, range: ByteRange): Source {
  const end = range.offset + range.length;
  let position = range.offset;
  let opening: ReturnType<typeof open> | undefined;

  const removeLink = (): void => {
    if (link) rmSync(link, { force: true });
  };
  const cancel = async (): Promise<void> => {
    const file = await opening?.catch(() => {});
    await file?.close();
    removeLink();
  };
  const nextChunk = async (): Promise<Uint8Array> => {
    opening ??= open(link ?? path, "r").finally(removeLink);
    const chunk = new Uint8Array(Math.min(CHUNK_BYTES, end - position));
    const { bytesRead } = await (await opening).read(chunk, 0, chunk.length, position);
    if (bytesRead === 0) throw damaged(path, "is cut short");
    position += bytesRead;
    return chunk.subarray(0, bytesRead);
  };

  return {
    cancel,
    async pull(controller) {
      try {
        const chunk = await nextChunk();
        if (position === end) await cancel();
        controller.enqueue(chunk);
        if (position === end) controller.close();
      } catch (error) {
        await cancel();
        throw error;
      }
    },
  };
}

export function damaged(what: string, how: string): FlingError {
  return new FlingError("STORAGE_DAMAGED", `The content of ${what} ${how}.`, {
    next: "Restore the data folder from a backup, or store the object again.",
  });
}
