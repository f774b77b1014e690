import { fromUtf8, isBinary, utf8, viewBytes } from "../text/encoding.js";
import { checkValueSize } from "./bytes.js";

/** The bytes of what was given to `put`. */
export function toBytes(value: unknown): Uint8Array {
  const bytes = isBinary(value) && viewBytes(value);
  if (bytes) {
    checkValueSize(bytes.length);
    return bytes;
  }
  if (Object(value) === value) {
    throw new TypeError(
      "KV put() accepts only strings, ArrayBuffers, ArrayBufferViews, and ReadableStreams as values.",
    );
  }
  return toBytes(utf8(String(value)));
}

/** Stored bytes, read as `get` was asked to. */
export function fromBytes(bytes: Uint8Array, type = "text"): unknown {
  switch (type) {
    case "text":
      return fromUtf8(bytes);
    case "json":
      return JSON.parse(fromUtf8(bytes));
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
