import { currentIo } from "../core/project/io.js";
import { formatBytes } from "./output.js";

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
