import { closeSync, fsync, mkdirSync, openSync, writeFile, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { codeOf } from "../../../core/errors.js";

/** Up to here, copying to the system's cache costs less than a trip to a thread that may be syncing. */
const SMALL_BYTES = 64 * 1024;

const append = promisify(writeFile);
const sync = promisify(fsync);

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Writes the files of blobs, which lie two folders below the data folder. */
export class BlobWriter {
  readonly #durable: boolean;
  readonly #folderSyncs = new Map<string, () => Promise<void>>();
  /** The folders whose own names are known to be on the disk. */
  readonly #syncedFolders = new Set<string>();

  constructor(durable: boolean) {
    this.#durable = durable;
  }

  /** Resolves once the content, and every name on the way to it, would survive a power cut. */
  async write(path: string, chunks: Chunks, onChunk?: (chunk: Uint8Array) => void): Promise<void> {
    const folder = dirname(path);
    if (mkdirSync(folder, { recursive: true })) this.#syncedFolders.delete(folder);
    const file = openSync(path, "wx");
    try {
      let size = 0;
      for await (const chunk of chunks) {
        onChunk?.(chunk);
        size += chunk.length;
        if (size <= SMALL_BYTES) writeFileSync(file, chunk);
        else await append(file, chunk);
      }
      if (!this.#durable) return;
      // Side by side, a file system can serve both with one write to its journal.
      const outcomes = await Promise.allSettled([sync(file), this.#syncNamesIn(folder)]);
      for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    } finally {
      closeSync(file);
    }
  }

  async #syncNamesIn(folder: string): Promise<void> {
    // That it exists proves nothing: another write, or another process, may have just made it.
    const above = this.#syncedFolders.has(folder)
      ? []
      : [dirname(folder), dirname(dirname(folder))];
    await Promise.all([folder, ...above].map((each) => this.#syncShared(each)));
    this.#syncedFolders.add(folder);
  }

  #syncShared(folder: string): Promise<void> {
    const run = this.#folderSyncs.get(folder) ?? sharedRuns(() => syncFolder(folder));
    this.#folderSyncs.set(folder, run);
    return run();
  }
}

async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder, and has no need to.
  if (process.platform === "win32") return;
  const folder = openSync(path, "r");
  try {
    await sync(folder);
  } catch (error) {
    if (codeOf(error) !== "EINVAL") throw error;
  } finally {
    closeSync(folder);
  }
}

/**
 * Lets concurrent callers share `work`. Each gets a run that began no earlier than its call, so a
 * lone caller starts one at once, and all who come during a run share the next.
 */
export function sharedRuns(work: () => Promise<void>): () => Promise<void> {
  let running: Promise<void> | undefined;
  let next: Promise<void> | undefined;
  const start = (): Promise<void> => {
    next = undefined;
    running = work().finally(() => {
      running = undefined;
    });
    return running;
  };
  return () => {
    next ??= running?.then(start, start);
    return next ?? start();
  };
}
