import { createHash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { withScratchFolder } from "../../core/project/scratch.js";
import type { Content } from "../../core/r2/driver.js";
import { knownToHave, streamOf } from "../../core/streams.js";

const MOST_HELD_BYTES = 8 * 1024 * 1024;

/** Content that has been measured, and can be sent as often as need be. */
export interface Spooled {
  readonly size: number;
  readonly md5: string;
  open(): Content;
}

/** Reads content to its end, into memory or else a file under `parent`, and calls `use` with it. */
export async function withSpooled<T>(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  parent: string,
  use: (spooled: Spooled) => Promise<T>,
): Promise<T> {
  const hash = createHash("md5");
  let size = 0;
  async function* measured(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      hash.update(chunk);
      size += chunk.length;
      yield chunk;
    }
  }
  const finish = (open: () => Content): Promise<T> => use({ size, md5: hash.digest("hex"), open });

  const rest = measured();
  const held: Uint8Array[] = [];
  while (size <= MOST_HELD_BYTES) {
    const next = await rest.next();
    if (next.done) return finish(() => Buffer.concat(held));
    held.push(next.value);
  }
  const inFolder = async (folder: string): Promise<T> => {
    const file = join(folder, "content");
    await pipeline(async function* () {
      yield* held.splice(0);
      yield* rest;
    }, createWriteStream(file));
    return finish(() => knownToHave(size, streamOf(createReadStream(file))));
  };
  return withScratchFolder("upload", inFolder, parent);
}
