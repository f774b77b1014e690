import { createHash } from "node:crypto";
import {
  createReadStream,
  type Dirent,
  existsSync,
  lstatSync,
  mkdirSync,
  renameSync,
} from "node:fs";
import { readdir, rm, stat, utimes, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { FlingError, messageOf } from "../../core/errors.js";
import { syncFolder } from "../../core/project/durable.js";
import { realPath } from "../../core/project/paths.js";
import { isTemporary, withPartialFile } from "../../core/project/scratch.js";
import { type ByteStream, chunksOf, streamOf } from "../../core/streams.js";
import { typeOfExtension } from "../../modules/storage/media-types.js";
import type { Entry, Item, Listing, Side, Skipped } from "./side.js";

export interface FolderOptions {
  /** Folders that are neither read nor written, such as the one with the app's secrets. */
  readonly exclude: readonly string[];
  /** Told of each link, socket or device, which are left alone. */
  onSkip(name: string): void;
}

/** The files under a folder. It follows no link, so it never reads or writes outside it. */
export class FolderSide implements Side {
  readonly keepsTimes = true;
  readonly #root: string;
  readonly #excluded: readonly string[];
  readonly #onSkip: FolderOptions["onSkip"];
  readonly #entries = new Map<string, Entry>();
  readonly #skipped: Skipped[] = [];
  readonly #written = new Set<string>();

  constructor(folder: string, { exclude, onSkip }: FolderOptions) {
    this.#root = realPath(folder);
    this.#excluded = exclude.map(realPath);
    this.#onSkip = onSkip;
  }

  async list(): Promise<Listing> {
    if (existsSync(this.#root)) await this.#walk(this.#root, "");
    return { entries: this.#entries, skipped: this.#skipped };
  }

  async read(name: string): Promise<Item | null> {
    const path = join(this.#root, name);
    const { size, mtime: modified } = await stat(path);
    const attributes = { httpMetadata: { contentType: await typeOfExtension(name) } };
    return { body: streamOf(readLazily(path)), size, modified, attributes };
  }

  async write(name: string, { body, modified }: Item): Promise<{ size: number }> {
    const path = this.#prepare(name);
    await writeBeside(path, body, modified, (partial) => {
      // A link, a folder, or the same name in another case on a disk that ignores case.
      if (!this.#entries.has(name) && lstatSync(path, { throwIfNoEntry: false })) {
        throw cannotHold("Something else has that path already.");
      }
      renameSync(partial, path);
    });
    for (let folder = path; folder !== this.#root; ) {
      folder = dirname(folder);
      this.#written.add(folder);
    }
    return stat(path);
  }

  async delete(names: readonly string[]): Promise<void> {
    // The copy that takes a deleted file's place, under another name, must be on the disk first.
    if (names.length > 0) for (const folder of this.#written) syncFolder(folder);
    for (const name of names) await rm(join(this.#root, name), { force: true });
  }

  async #walk(folder: string, prefix: string): Promise<void> {
    for (const child of await readdir(folder, { withFileTypes: true })) {
      const [path, name] = [join(folder, child.name), prefix + child.name];
      await this.#visit(child, path, name).catch((error: unknown) => {
        this.#skipped.push({ name, failure: messageOf(error) });
      });
    }
  }

  async #visit(child: Dirent, path: string, name: string): Promise<void> {
    if (this.#excluded.includes(path) || isTemporary(child.name)) this.#skipped.push({ name });
    else if (child.isDirectory()) await this.#walk(path, `${name}/`);
    else if (!child.isFile()) {
      this.#skipped.push({ name });
      this.#onSkip(name);
    } else {
      const { size, mtime: modified } = await stat(path);
      this.#entries.set(name, { size, modified, md5: () => md5Of(path) });
    }
  }

  /** The path for a name, with the folders that lead to it made. */
  #prepare(name: string): string {
    const parts = name.split("/");
    const forbidden = process.platform === "win32" ? /^$|[. ]$|[\\:\0]/ : /^\.{0,2}$|\0/;
    if (parts.some((part) => forbidden.test(part))) throw cannotHold("That is not a safe path.");
    let path = this.#root;
    mkdirSync(path, { recursive: true });
    for (const part of parts.slice(0, -1)) {
      path = join(path, part);
      const found = lstatSync(path, { throwIfNoEntry: false });
      if (found && !found.isDirectory()) throw cannotHold(`"${part}" is a file or a link here.`);
      if (this.#excluded.includes(realPath(path))) throw cannotHold("That is the app's own state.");
      if (!found) mkdirSync(path);
    }
    return join(path, parts.at(-1) ?? "");
  }
}

async function* readLazily(path: string): AsyncGenerator<Uint8Array> {
  yield* createReadStream(path);
}

async function md5Of(path: string): Promise<string> {
  const hash = createHash("md5");
  for await (const chunk of readLazily(path)) hash.update(chunk);
  return hash.digest("hex");
}

function cannotHold(reason: string): FlingError {
  return new FlingError("SYNC_INCOMPLETE", reason);
}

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
