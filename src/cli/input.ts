import { createReadStream, createWriteStream, statSync } from "node:fs";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { FlingError } from "../core/errors.js";
import { currentIo, fromCwd } from "../core/project/io.js";
import { withScratchFolder } from "../core/project/scratch.js";
import { decodeText } from "../core/text/decode.js";
import { formatBytes } from "./output.js";
import { showProgress } from "./progress.js";

const CHUNK_BYTES = 256 * 1024;
const MAX_TEXT_BYTES = 10 * 1024 * 1024;

export interface Input {
  readonly name: string;
  readonly stream: Readable;
  /** Unknown for a pipe. */
  readonly size: number | undefined;
}

/** Opens a file that the user named, or standard input for `-`. */
export function openInput(path: string): Input {
  if (path === "-") return { name: "Standard input", stream: currentIo().stdin, size: undefined };
  const stats = statSync(fromCwd(path), { throwIfNoEntry: false });
  if (!stats || stats.isDirectory()) {
    throw new FlingError("FILE_NOT_FOUND", `There is no file at ${path}.`, {
      next: "Check the path, or give - to read standard input.",
    });
  }
  return {
    name: path,
    stream: createReadStream(fromCwd(path)),
    size: stats.isFile() ? stats.size : undefined,
  };
}

/** Reads a text file, or standard input for `-`, in whichever encoding it was saved. */
export async function readInput(path: string): Promise<string> {
  const { name, stream } = openInput(path);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_TEXT_BYTES) {
      throw new FlingError("INPUT_TOO_LARGE", `${name} is over ${formatBytes(MAX_TEXT_BYTES)}.`, {
        next: "For a database dump, use `fling db import`, which streams.",
      });
    }
    chunks.push(chunk);
  }
  return decodeText(Buffer.concat(chunks), name);
}

/** Input that can be read more than once. */
export interface RereadableInput {
  readonly name: string;
  /** Where it is, unless it came through a pipe. */
  readonly path?: string;
  /** Starts again from the top. With a label, it shows progress. */
  read(label?: string): AsyncIterable<Uint8Array>;
}

/** Calls `use` with a file, or with a temporary copy of a pipe. */
export async function withRereadable<T>(
  path: string,
  use: (input: RereadableInput) => Promise<T>,
): Promise<T> {
  const { name, stream, size } = openInput(path);
  if (size !== undefined) {
    stream.destroy();
    return use({ name, path: fromCwd(path), read: (label) => readChunks(fromCwd(path), label) });
  }
  return withScratchFolder("input", async (folder) => {
    const copy = join(folder, "input");
    await pipeline(stream, createWriteStream(copy));
    return use({ name, read: (label) => readChunks(copy, label) });
  });
}

async function* readChunks(file: string, label?: string): AsyncGenerator<Uint8Array> {
  const progress = label ? showProgress(label, statSync(file).size) : undefined;
  try {
    for await (const chunk of createReadStream(file, {
      highWaterMark: CHUNK_BYTES,
    }) as AsyncIterable<Buffer>) {
      progress?.add(chunk.length);
      yield chunk;
    }
  } finally {
    progress?.done();
  }
}
