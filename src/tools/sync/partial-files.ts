import { utimes, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { withPartialFile } from "../../core/project/scratch.js";
import { type ByteStream, chunksOf } from "../../core/streams.js";

/** Writes a stream beside `path`, for `finish` to rename. Whatever fails, no partial file stays. */
export function writeBeside(
  path: string,
  body: ByteStream,
  modified: Date,
  finish: (partial: string) => void,
): Promise<void> {
  return withPartialFile(dirname(path), async (partial) => {
    await writeFile(partial, chunksOf(body), { flag: "wx", flush: true });
    await utimes(partial, modified, modified);
    finish(partial);
  });
}
