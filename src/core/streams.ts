import { shared } from "./runtime/shared.js";
import { isBinary, viewBytes } from "./text/encoding.js";

export type ByteStream = ReadableStream<Uint8Array>;

/** workerd's own. Node gets one only later, for the app, and it reads ahead of its consumer. */
const { FixedLengthStream } = globalThis as {
  FixedLengthStream?: new (length: number) => TransformStream;
};

// workerd's streams know their length. Elsewhere it is remembered here.
const lengths = shared("streamLengths", () => new WeakMap<ReadableStream, number>());

export function lengthOf(stream: ReadableStream): number | undefined {
  return lengths.get(stream);
}

/** Records the length of a stream that is sure to have it. */
export function knownToHave(length: number, stream: ByteStream): ByteStream {
  lengths.set(stream, length);
  return stream;
}

/** A stream that a bucket can take in one request. It fails if it turns out to have another length. */
export function withLength(stream: ReadableStream, length: number): ByteStream {
  if (FixedLengthStream) {
    return knownToHave(length, stream.pipeThrough(new FixedLengthStream(length)));
  }
  let seen = 0;
  const wrongLength = (): TypeError =>
    new TypeError(`The stream did not have the ${length} bytes that it declared.`);
  const checked = inspect(stream, {
    chunk(bytes) {
      seen += bytes.length;
      if (seen > length) throw wrongLength();
    },
    end() {
      if (seen < length) throw wrongLength();
    },
  });
  return knownToHave(length, checked);
}

/** The chunks of a stream. Leaving the loop early cancels it. */
export async function* chunksOf(stream: ReadableStream): AsyncGenerator<Uint8Array<ArrayBuffer>> {
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      if (!isBinary(next.value)) throw new TypeError("This ReadableStream did not return bytes.");
      yield viewBytes(next.value);
    }
  } finally {
    reader.cancel().catch(() => {});
  }
}

/** A stream that asks for nothing until it is read. `release` runs if it is cancelled unread. */
export function streamOf(chunks: AsyncIterable<Uint8Array>, release?: () => unknown): ByteStream {
  let iterator: AsyncIterator<Uint8Array> | undefined;
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        iterator ??= chunks[Symbol.asyncIterator]();
        const next = await iterator.next();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
      async cancel() {
        // Not awaited: it queues behind a read, which a stalled source may never answer.
        if (iterator) iterator.return?.().catch(() => {});
        else await release?.();
      },
    },
    { highWaterMark: 0 },
  );
}

export function streamOfBytes(bytes: Uint8Array): ByteStream {
  const stream = new ReadableStream<Uint8Array>({
    start(controller) {
      if (bytes.length > 0) controller.enqueue(bytes);
      controller.close();
    },
  });
  return knownToHave(bytes.length, stream);
}

export interface Inspector {
  chunk(bytes: Uint8Array): void;
  end?(): void;
}

/**
 * Shows a stream's bytes to an inspector, which fails the stream by throwing. The last chunk is held
 * back until `end` has passed, so a receiver that counts bytes never gets all of a bad stream.
 */
export function inspect(stream: ReadableStream, inspector: Inspector): ByteStream {
  async function* inspected(): AsyncGenerator<Uint8Array> {
    let held: Uint8Array | undefined;
    for await (const chunk of chunksOf(stream)) {
      if (chunk.length === 0) continue;
      inspector.chunk(chunk);
      if (held) yield held;
      held = chunk;
    }
    inspector.end?.();
    if (held) yield held;
  }
  const result = streamOf(inspected(), () => stream.cancel());
  const length = lengthOf(stream);
  return length === undefined ? result : knownToHave(length, result);
}

export function concat(chunks: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let at = 0;
  for (const chunk of chunks) {
    whole.set(chunk, at);
    at += chunk.length;
  }
  return whole;
}

export async function readAll(stream: ReadableStream): Promise<Uint8Array<ArrayBuffer>> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of chunksOf(stream)) chunks.push(chunk);
  return concat(chunks);
}
