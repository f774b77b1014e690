import { once } from "node:events";
import {
  closeSync,
  createWriteStream,
  existsSync,
  fstatSync,
  openSync,
  readSync,
  realpathSync,
  statSync,
  type WriteStream,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { setImmediate as nextTurn } from "node:timers/promises";
import { constants, gunzipSync } from "node:zlib";
import { FlingError, messageOf } from "../core/errors.js";
import { dataFolders } from "../core/project/binding-folders.js";
import { publishFile } from "../core/project/durable.js";
import { currentIo, fromCwd } from "../core/project/io.js";
import type { Project } from "../core/project/project.js";
import { withPartialFile } from "../core/project/scratch.js";
import { printableLines } from "../core/text/printable.js";
import { servedFolderOf } from "../platforms/node/backup-target.js";
import { formatBytes, say } from "./output.js";
import { showProgress } from "./progress.js";

type Content = AsyncIterable<string | Uint8Array>;

/**
 * Streams to standard output for `-`, else to a file that appears whole or not at all. `rename` is
 * asked at the end, and may choose another name in the same folder.
 */
export async function writeOutput(
  path: string,
  content: Content,
  rename: (path: string) => string = (same) => same,
): Promise<void> {
  if (path === "-") return writeStandardOutput(content);
  const progress = showProgress(path);
  const fill = async (file: WriteStream): Promise<number> => {
    await pipeline(async function* () {
      for await (const chunk of content) {
        progress.add(chunk.length);
        yield chunk;
      }
    }, file).finally(progress.done);
    return file.bytesWritten;
  };
  try {
    const given = fromCwd(path);
    const existing = statSync(given, { throwIfNoEntry: false });
    // A device or a pipe cannot be replaced by a rename, and a link should not be.
    if (existing && !existing.isFile()) return sayWrote(await fill(createWriteStream(given)), path);
    const target = existing ? realpathSync(given) : given;
    await withPartialFile(dirname(target), async (partial) => {
      const file = createWriteStream(partial, { mode: 0o600, flags: "wx" });
      const bytes = await fill(file);
      const chosen = rename(target);
      publishFile(partial, chosen);
      sayWrote(bytes, chosen === target ? path : chosen);
    });
  } catch (cause) {
    if (!(cause instanceof Error && "syscall" in cause)) throw cause;
    throw new FlingError("CANNOT_WRITE", `Cannot write ${path}: ${messageOf(cause)}`, {
      next: "Check that its folder exists, is writable and has room.",
      cause,
    });
  }
}

function sayWrote(bytes: number, path: string): void {
  say(`Wrote ${formatBytes(bytes)} to ${path}.`);
}

async function writeStandardOutput(given: Content): Promise<void> {
  const { stdout } = currentIo();
  const content = stdout.isTTY ? asText(given) : given;
  // On a file, process.stdout would not notice that a full disk took only part of a write.
  const file = stdout.fd !== undefined && fstatSync(stdout.fd).isFile() ? stdout.fd : undefined;
  // Not a pipeline, which would hand a failure to standard output and so hide its message.
  for await (const chunk of content) {
    if (file !== undefined) writeFileSync(file, chunk);
    else if (!stdout.write(chunk)) await once(stdout, "drain");
    // Writes to a file or a pipe are synchronous, and a signal is handled only between turns.
    await nextTurn();
  }
}

/** A terminal would obey the control characters in stored content. */
async function* asText(content: Content): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  for await (const chunk of content) {
    const text = typeof chunk === "string" ? chunk : decoder.decode(chunk, { stream: true });
    yield printableLines(text.replaceAll("\r\n", "\n"));
  }
  yield decoder.decode();
}

/**
 * Refuses a place for a copy of the app's data where it would be served, or would replace a file
 * that is no earlier copy. `opening` is how such a copy begins.
 */
export function assertSafeForCopy(
  path: string,
  project: Project,
  what: string,
  opening: RegExp,
): void {
  if (path === "-") return;
  assertNotData(path, project);
  const file = fromCwd(path);
  const served = servedFolderOf(project, file);
  if (served) {
    const problem = `${path} is inside ${served}, whose files anyone can download.`;
    throw new FlingError("CANNOT_WRITE", problem, { next: `Write the ${what} to another folder.` });
  }
  const existing = statSync(file, { throwIfNoEntry: false });
  if (!existing?.isFile() || existing.size === 0 || opening.test(headOf(file))) return;
  throw new FlingError("CANNOT_WRITE", `${path} exists, and is not an earlier ${what}.`, {
    next: "Name another file, or delete that one first.",
  });
}

/** The first bytes, unpacked if they are gzipped. */
function headOf(path: string): string {
  const bytes = Buffer.alloc(1024);
  const file = openSync(path, "r");
  const head = bytes.subarray(0, readSync(file, bytes));
  closeSync(file);
  try {
    return gunzipSync(head, { finishFlush: constants.Z_SYNC_FLUSH }).toString("latin1");
  } catch {
    return head.toString("latin1");
  }
}

/** Refuses an output file that would take the place of the app's own data. */
export function assertNotData(path: string, { stateDir }: Project): void {
  if (path === "-" || !existsSync(fromCwd(path))) return;
  const real = realpathSync(fromCwd(path));
  const isIn = (folder: string): boolean =>
    existsSync(folder) && dirname(real) === realpathSync(folder);
  const isOurs = dataFolders(join(stateDir, "data")).some(isIn)
    ? /\.db(-wal|-shm)?$|^bindings\.json$/.test(basename(real))
    : isIn(stateDir) && basename(real) === "secrets";
  if (isOurs) {
    throw new FlingError("CANNOT_WRITE", `${path} is the app's own data.`, {
      next: "Name the file to write the copy to.",
    });
  }
}
