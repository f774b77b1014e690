import { createHash, timingSafeEqual } from "node:crypto";
import { isAnyArrayBuffer } from "node:util/types";

/** Gives `crypto.subtle` the two things that Workers adds to it: `timingSafeEqual`, and MD5. */
export function extendSubtleCrypto(): void {
  const { subtle } = crypto;
  const digest = subtle.digest.bind(subtle);
  const method = (value: unknown): PropertyDescriptor => ({
    value,
    writable: true,
    configurable: true,
  });
  Object.defineProperties(subtle, {
    timingSafeEqual: method(areEqual),
    digest: method((algorithm: AlgorithmIdentifier, data: BufferSource) =>
      /^md5$/i.test(Object(algorithm).name ?? algorithm) ? md5(data) : digest(algorithm, data),
    ),
  });
}

function areEqual(a: BufferSource, b: BufferSource): boolean {
  const [first, second] = [bytesOf(a), bytesOf(b)];
  if (first.length !== second.length) {
    throw new TypeError("Input buffers must have the same byte length.");
  }
  return timingSafeEqual(first, second);
}

async function md5(data: BufferSource): Promise<ArrayBuffer> {
  return new Uint8Array(createHash("md5").update(bytesOf(data)).digest()).buffer;
}

function bytesOf(data: BufferSource): Uint8Array {
  if (ArrayBuffer.isView(data))
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (isAnyArrayBuffer(data)) return new Uint8Array(data);
  throw new TypeError("Expected an ArrayBuffer or a view of one. Encode text with TextEncoder.");
}
