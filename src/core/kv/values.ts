import { checkValueSize, viewOf } from "./bytes.js";

/** The bytes of what was given to `put`. */
export function toBytes(value: unknown): Uint8Array {
  const bytes = viewOf(value);
  if (bytes) {
    checkValueSize(bytes.length);
    return bytes;
  }
  if (Object(value) === value) {
    throw new TypeError(
      "KV put() accepts only strings, ArrayBuffers, ArrayBufferViews, and ReadableStreams as values.",
    );
  }
  const text = String(value);
  checkValueSize(Buffer.byteLength(text));
  return Buffer.from(text);
}

/** Stored bytes, read as `get` was asked to. */
export function fromBytes(bytes: Uint8Array, type = "text"): unknown {
  const text = (): string => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();
  switch (type) {
    case "text":
      return text();
    case "json":
      return JSON.parse(text());
    case "arrayBuffer":
      return new Uint8Array(bytes).buffer;
    case "stream":
      return new Blob([bytes as Uint8Array<ArrayBuffer>]).stream();
    default:
      throw new TypeError(
        'Unknown response type. Possible types are "text", "arrayBuffer", "json", and "stream".',
      );
  }
}
