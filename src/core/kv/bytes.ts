import { chunksOf, concat } from "../streams.js";
import { KV_LIMITS } from "./limits.js";

/** All of a value that comes as a stream. It stops reading as soon as there is too much. */
export async function drain(stream: ReadableStream<unknown>): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const bytes of chunksOf(stream)) {
    size += bytes.length;
    checkValueSize(size);
    // A copy, since a source may fill the same buffer again.
    chunks.push(bytes.slice());
  }
  return concat(chunks);
}

export function checkValueSize(size: number): void {
  const limit = KV_LIMITS.valueBytes;
  if (size <= limit) return;
  throw new Error(`KV PUT failed: 413 Value length of ${size} exceeds limit of ${limit}.`);
}
