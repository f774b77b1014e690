import { currentIo } from "../core/project/io.js";
import { type ByteStream, inspect, lengthOf } from "../core/streams.js";
import { formatBytes, printable } from "./output.js";

const REDRAW_MS = 100;

export interface Progress {
  add(bytes: number): void;
  /** Clears the line. */
  done(): void;
}

/** A line that shows how far a transfer has got. It prints only on a terminal. */
export function showProgress(label: string, totalBytes?: number): Progress {
  let moved = 0;
  let drawnAt = Date.now();
  const draw = (text: string): void => {
    if (currentIo().stderr.isTTY) currentIo().stderr.write(`\r\x1b[K${text}`);
  };
  return {
    add(bytes) {
      moved += bytes;
      if (Date.now() - drawnAt < REDRAW_MS) return;
      drawnAt = Date.now();
      const share = totalBytes
        ? ` of ${formatBytes(totalBytes)} (${Math.floor((moved / totalBytes) * 100)}%)`
        : "";
      draw(`${label}: ${formatBytes(moved)}${share}`);
    },
    done: () => draw(""),
  };
}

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
