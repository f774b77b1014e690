import { KV_LIMITS } from "./limits.js";

/** All of a value that comes as a stream. It stops reading as soon as there is too much. */
export async function drain(stream: ReadableStream<unknown>): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of stream) {
    const bytes = viewOf(chunk);
    if (!bytes) throw new TypeError("This ReadableStream did not return bytes.");
    size += bytes.length;
    checkValueSize(size);
    // A copy, since a source may fill the same buffer again.
    chunks.push(bytes.slice());
  }
  const whole = new Uint8Array(size);
  for (const chunk of chunks.reverse()) {
    size -= chunk.length;
    whole.set(chunk, size);
  }
  return whole;
}

export function viewOf(value: unknown): Uint8Array | undefined {
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  if (!ArrayBuffer.isView(value)) return undefined;
  return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
}

export function checkValueSize(size: number): void {
  const limit = KV_LIMITS.valueBytes;
  if (size <= limit) return;
  throw new Error(`KV PUT failed: 413 Value length of ${size} exceeds limit of ${limit}.`);
}
