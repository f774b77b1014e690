// Workers' two streams of bytes. The messages are workerd's.
import { knownToHave } from "../../core/streams.js";
import { isBinary, viewBytes } from "../../core/text/encoding.js";

/** A copy, since the writer is free to reuse its buffer. */
function toBytes(chunk: unknown): Uint8Array {
  if (isBinary(chunk)) return new Uint8Array(viewBytes(chunk));
  throw new TypeError(
    "This TransformStream is being used as a byte stream, but received an object of non-ArrayBuffer/ArrayBufferView type on its writable side.",
  );
}

export class IdentityTransformStream extends TransformStream<unknown, Uint8Array> {
  constructor() {
    super({ transform: (chunk, readable) => readable.enqueue(toBytes(chunk)) });
  }
}

export class FixedLengthStream extends TransformStream<unknown, Uint8Array> {
  constructor(expected: number | bigint) {
    const length = Number(expected);
    if (!Number.isSafeInteger(length) || length < 0)
      throw new TypeError("FixedLengthStream requires an integer expected length less than 2^53.");
    let left = length;
    super({
      transform(chunk, readable) {
        const bytes = toBytes(chunk);
        left -= bytes.length;
        if (left < 0)
          throw new TypeError("Attempt to write too many bytes through a FixedLengthStream.");
        readable.enqueue(bytes);
      },
      flush() {
        if (left > 0)
          throw new TypeError("FixedLengthStream did not see all expected bytes before close().");
      },
    });
    knownToHave(length, this.readable);
  }
}
