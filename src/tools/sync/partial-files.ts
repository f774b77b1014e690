import { rmSync } from "node:fs";
import { utimes, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { type ByteStream, chunksOf } from "../../core/streams.js";

/** A file that is still being written, or whose writer was killed. */
export const PARTIAL_FILE = /^\.fling-[\da-f-]{36}\.partial$/;

/** Writes a stream beside `path`, for `finish` to rename. Whatever fails, no partial file stays. */
export async function writeBeside(
  path: string,
  body: ByteStream,
  modified: Date,
  finish: (partial: string) => void,
): Promise<void> {
  const partial = join(dirname(path), `.fling-${crypto.randomUUID()}.partial`);
  try {
    await writeFile(partial, chunksOf(body), { flag: "wx", flush: true });
    await utimes(partial, modified, modified);
    finish(partial);
  } finally {
    rmSync(partial, { force: true });
  }
}
