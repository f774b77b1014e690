import { copyFileSync, createWriteStream, existsSync } from "node:fs";
import { join } from "node:path";
import { pipeline as connect } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { copyDatabase } from "../../platforms/node/database/copy.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import type { DumpOptions } from "../dump/dump.js";
import { exportDatabase } from "../dump/dump.js";

/** A file that can be read more than once. */
export interface Source {
  readonly name: string;
  /** Where it is, unless it came through a pipe or was packed. */
  readonly path?: string;
  /** Starts again from the top. With a label, it shows progress. */
  read(label?: string): AsyncIterable<Uint8Array>;
}

const HEAD_BYTES = 512;
const SQLITE_MAGIC = "SQLite format 3\0";
const SQL_OPENING =
  /^(--|\/\*|;|(alter|analyze|attach|begin|commit|create|delete|drop|insert|pragma|reindex|replace|savepoint|select|update|vacuum|with)[\s;])/i;
const UNPACK = "Unpack it first. Only gzip is read as it is.";
/** What a file is, by the bytes at an offset, and what to do with it. */
const OTHER_FORMATS: [magic: string, at: number, what: string, next: string][] = [
  ["flingkit-backup.json", 0, "a backup", "Use `fling restore`."],
  ["ustar\0", 257, "a tar archive", "Unpack it, and import the file inside."],
  ["ustar  \0", 257, "a tar archive", "Unpack it, and import the file inside."],
  ["PK\x03\x04", 0, "a zip archive or a workbook", "Unpack it, or save the sheet as CSV."],
  ["\xd0\xcf\x11\xe0", 0, "an Excel workbook", "Save the sheet as CSV."],
  ["\x28\xb5\x2f\xfd", 0, "packed with zstd", UNPACK],
  ["\xfd7zXZ", 0, "packed with xz", UNPACK],
  ["1AY&SY", 4, "packed with bzip2", UNPACK],
];

/** The content of a file, unpacked if it is gzipped. It refuses other archives, and workbooks. */
export async function unpack(file: Source): Promise<Source> {
  const isGzipped = (await headOf(file)).startsWith("\x1f\x8b");
  const { name } = file;
  const content: Source = isGzipped
    ? { name, read: (label) => gunzip(file.read(label), name) }
    : file;
  const head = await headOf(content);
  const [, , what, next] = OTHER_FORMATS.find(([magic, at]) => head.startsWith(magic, at)) ?? [];
  if (what) throw new FlingError("DUMP_INVALID", `${name} is ${what}.`, { next });
  return content;
}

export async function isDatabase(source: Source): Promise<boolean> {
  return (await headOf(source)).startsWith(SQLITE_MAGIC);
}

/** By its first line, or its name: text that opens with no SQL keyword or comment. */
export async function looksLikeCsv(source: Source): Promise<boolean> {
  // Without its zero bytes and its mark, UTF-16 is close enough to ASCII.
  const head = (await headOf(source)).replace(/\0|^[\xbb\xbf\xef\xfe\xff]+/g, "").trimStart();
  if (SQL_OPENING.test(head) || head.startsWith("SQLite format")) return false;
  return /\.[ct]sv(\.gz)?$/i.test(source.name) || /^.*([,\t|]|;\S)/.test(head);
}

/** Calls `use` with a SQLite file as SQL. It works on a copy, so the file stays as it is. */
export function withDatabaseAsSql<T>(
  source: Source,
  { scratchIn, ...options }: DumpOptions & { scratchIn: string },
  use: (sql: Source) => Promise<T>,
): Promise<T> {
  const inFolder = async (folder: string): Promise<T> => {
    const copy = join(folder, "source.db");
    await copyAndCheck(source, copy);
    return use({ name: source.name, read: () => databaseAsSql(copy, options) });
  };
  return withScratchFolder("import", inFolder, scratchIn);
}

export async function* databaseAsSql(
  file: string,
  options?: DumpOptions,
): AsyncGenerator<Uint8Array> {
  for await (const text of exportDatabase(file, options)) if (text) yield Buffer.from(text);
}

async function copyAndCheck({ name, path, read }: Source, copy: string): Promise<void> {
  try {
    // The newest commits are in the log beside it, and a program may still be adding to them.
    if (path && existsSync(`${path}-wal`)) await copyDatabase(path, copy);
    else await pipeline(read("Reading"), createWriteStream(copy));
    if (path && existsSync(`${path}-journal`)) copyFileSync(`${path}-journal`, `${copy}-journal`);

    const connection = openConnection(copy, { durable: false });
    try {
      const verdict = connection.pragma("quick_check(1)", { simple: true });
      if (verdict !== "ok") throw damaged(name, String(verdict));
    } finally {
      connection.close();
    }
  } catch (error) {
    if (!/CORRUPT|NOTADB/.test(codeOf(error) ?? "")) throw error;
    throw damaged(name, messageOf((error as Error).cause ?? error));
  }
}

async function* gunzip(bytes: AsyncIterable<Uint8Array>, name: string): AsyncGenerator<Uint8Array> {
  try {
    // A failure on either side comes out of the reading.
    yield* connect(bytes, createGunzip({ chunkSize: 64 * 1024 }), () => {});
  } catch (error) {
    throw codeOf(error)?.startsWith("Z_") ? damaged(name, messageOf(error)) : error;
  }
}

/** The first bytes, one to a character. */
async function headOf({ read }: Source): Promise<string> {
  let head = "";
  for await (const chunk of read()) {
    head += Buffer.from(chunk.subarray(0, HEAD_BYTES)).toString("latin1");
    if (head.length >= HEAD_BYTES) break;
  }
  return head;
}

function damaged(name: string, detail: string): FlingError {
  return new FlingError("DUMP_INVALID", `${name} is damaged or was cut short: ${detail}.`, {
    next: "Nothing was changed. Copy or export it again.",
  });
}
