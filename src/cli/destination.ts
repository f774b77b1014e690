import { once } from "node:events";
import { createWriteStream, renameSync, rmSync, statSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { FlingError, messageOf } from "../core/errors.js";
import { formatBytes, say } from "./output.js";
import { showProgress } from "./progress.js";

/** Streams to standard output for `-`, else to a file that appears whole or not at all. */
export async function writeOutput(
  path: string,
  content: AsyncIterable<string | Uint8Array>,
): Promise<void> {
  if (path === "-") {
    // Not a pipeline, which would hand a failure to standard output and so hide its message.
    for await (const chunk of content) {
      if (!process.stdout.write(chunk)) await once(process.stdout, "drain");
    }
    return;
  }

  // A device or a pipe cannot be replaced by a rename.
  const isSpecial = statSync(path, { throwIfNoEntry: false })?.isFile() === false;
  const partial = isSpecial ? path : `${path}.${process.pid}.partial`;
  const file = createWriteStream(partial, { mode: 0o600, flush: !isSpecial });
  const progress = showProgress(path);
  try {
    await pipeline(async function* () {
      for await (const chunk of content) {
        progress.add(chunk.length);
        yield chunk;
      }
    }, file);
    if (!isSpecial) renameSync(partial, path);
  } catch (cause) {
    if (!isSpecial) rmSync(partial, { force: true });
    if (!(cause instanceof Error && "syscall" in cause)) throw cause;
    throw new FlingError("CANNOT_WRITE", `Cannot write ${path}: ${messageOf(cause)}`, {
      next: "Check that its folder exists, is writable and has room.",
      cause,
    });
  } finally {
    progress.done();
  }
  say(`Wrote ${formatBytes(file.bytesWritten)} to ${path}.`);
}
