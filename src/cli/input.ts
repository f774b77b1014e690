import { createReadStream, statSync } from "node:fs";
import type { Readable } from "node:stream";
import { FlingError } from "../errors.js";
import { decodeText } from "../text/decode.js";
import { formatBytes } from "./output.js";

const MAX_TEXT_BYTES = 10 * 1024 * 1024;

export interface Input {
  readonly name: string;
  readonly stream: Readable;
  /** Unknown for a pipe. */
  readonly size: number | undefined;
}

/** Opens a file that the user named, or standard input for `-`. */
export function openInput(path: string): Input {
  if (path === "-") return { name: "Standard input", stream: process.stdin, size: undefined };
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats || stats.isDirectory()) {
    throw new FlingError("FILE_NOT_FOUND", `There is no file at ${path}.`, {
      next: "Check the path, or give - to read standard input.",
    });
  }
  return {
    name: path,
    stream: createReadStream(path),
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
