import { type ByteStream, inspect, lengthOf } from "../../core/streams.js";
import { printable } from "../output.js";
import { showProgress } from "../progress.js";

/** Shows how far `move` has got through a stream. */
export async function withProgress<T>(
  label: string,
  stream: ByteStream,
  move: (stream: ByteStream) => Promise<T>,
): Promise<T> {
  const progress = showProgress(printable(label), lengthOf(stream));
  try {
    return await move(inspect(stream, { chunk: (bytes) => progress.add(bytes.length) }));
  } finally {
    progress.done();
  }
}
