import type {
  R2Bucket,
  R2MultipartUpload,
  R2Object,
  R2PutOptions,
  R2UploadedPart,
} from "../../core/bindings/r2.js";
import { sizeOf } from "../../core/r2/arguments.js";
import { readDigest } from "../../core/r2/digest.js";
import type { Content } from "../../core/r2/driver.js";
import { needsKnownLength } from "../../core/r2/errors.js";
import { MAX_PARTS, MAX_PUT_BYTES } from "../../core/r2/limits.js";
import { tooLarge } from "../../core/r2/refusals.js";
import { type ByteStream, chunksOf } from "../../core/streams.js";
import { STAGING_PREFIX } from "./keys.js";

/** What an upload holds in memory. */
export const PART_BYTES: number = 8 * 1024 * 1024;

/** A quarter of a Worker's memory. */
const MAX_HELD_PART_BYTES = 4 * PART_BYTES;

/** Puts content of any length, known or not, into any bucket. */
export async function putContent(
  bucket: R2Bucket,
  key: string,
  content: Content,
  options: R2PutOptions,
): Promise<R2Object | null> {
  if (!(content instanceof ReadableStream)) return bucket.put(key, content, options);
  if ((sizeOf(content) ?? 0) > MAX_PUT_BYTES) return putInParts(bucket, key, content, options);
  return bucket.put(key, content, options).catch((error: unknown) => {
    if (!needsKnownLength(error) || content.locked) throw error;
    return putInParts(bucket, key, content, options);
  });
}

/** Uploads a stream a part at a time. One that fits in a part is an ordinary put. */
export async function putInParts(
  bucket: R2Bucket,
  key: string,
  stream: ByteStream,
  options: R2PutOptions,
): Promise<R2Object | null> {
  // A multipart upload takes no condition or digest, so then it lands elsewhere and is copied.
  const isStaged = options.onlyIf !== undefined || readDigest(options) !== undefined;
  const target = isStaged ? STAGING_PREFIX + crypto.randomUUID() : key;
  const { httpMetadata, customMetadata, storageClass } = options;
  const partBytes = Math.max(PART_BYTES, Math.ceil((sizeOf(stream) ?? 0) / MAX_PARTS));
  const receipts: R2UploadedPart[] = [];
  let upload: R2MultipartUpload | undefined;
  let joined: R2Object | undefined;
  try {
    for await (const { bytes, isLast } of partsOf(stream, partBytes)) {
      if (isLast && !upload) return await bucket.put(key, bytes, options);
      if (receipts.length === MAX_PARTS) throw tooLarge(MAX_PARTS * partBytes);
      upload ??= await bucket.createMultipartUpload(
        target,
        isStaged ? {} : { httpMetadata, customMetadata, storageClass },
      );
      receipts.push(await upload.uploadPart(receipts.length + 1, bytes));
    }
    joined = await upload?.complete(receipts);
  } catch (error) {
    // The first failure is the one to report. An upload that stays expires by itself.
    await upload?.abort().catch(() => {});
    throw error;
  }
  return isStaged ? moveStaged(bucket, target, key, options) : (joined ?? null);
}

async function moveStaged(
  bucket: R2Bucket,
  staged: string,
  key: string,
  options: R2PutOptions,
): Promise<R2Object | null> {
  try {
    const source = await bucket.get(staged);
    if (!source) throw new Error(`put: The staged copy of ${JSON.stringify(key)} was deleted.`);
    return await bucket.put(key, source.body, options);
  } finally {
    await bucket.delete(staged).catch(() => {});
  }
}

/** Reads a part whose length is unknown into memory, since R2 and S3 must be told it first. */
export async function readPart(stream: ByteStream): Promise<Uint8Array<ArrayBuffer>> {
  const parts = partsOf(stream, MAX_HELD_PART_BYTES);
  const { value } = await parts.next();
  await parts.return(undefined);
  if (value?.isLast) return value.bytes;
  throw tooLarge(MAX_HELD_PART_BYTES);
}

/** The parts share one buffer, so each must be done with before the next is asked for. */
async function* partsOf(
  stream: ByteStream,
  partBytes: number,
): AsyncGenerator<{ bytes: Uint8Array<ArrayBuffer>; isLast: boolean }> {
  let buffer = new Uint8Array();
  let filled = 0;
  for await (let chunk of chunksOf(stream)) {
    while (chunk.length > 0) {
      if (filled === partBytes) {
        yield { bytes: buffer, isLast: false };
        filled = 0;
      }
      const piece = chunk.subarray(0, partBytes - filled);
      if (filled + piece.length > buffer.length) {
        const larger = new Uint8Array(Math.min(2 * (filled + piece.length), partBytes));
        larger.set(buffer);
        buffer = larger;
      }
      buffer.set(piece, filled);
      filled += piece.length;
      chunk = chunk.subarray(piece.length);
    }
  }
  yield { bytes: buffer.subarray(0, filled), isLast: true };
}
