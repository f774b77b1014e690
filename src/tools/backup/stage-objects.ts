import { createHash } from "node:crypto";
import { closeSync, fsync, openSync, unlinkSync, writeFileSync } from "node:fs";
import { promisify } from "node:util";
import type { ObjectRecord } from "../../core/r2/driver.js";
import type { Chunks } from "./archive.js";
import type { Item } from "./batches.js";
import type { DiskMap } from "./disk-map.js";
import { checkContent, contentPath, contentPathMaker } from "./disk-objects.js";
import { matchesNote, type ObjectNote } from "./layout.js";
import { duplicate } from "./pins.js";

/** Syncs that overlap share the file system's commits. */
const PARALLEL_SYNCS = 32;
const MD5 = /^[\da-f]{32}$/;
const sync = promisify(fsync);

/** An object whose content waits in a scratch data folder, as a new blob. */
export interface StagedObject {
  readonly note: ObjectNote;
  readonly size: number;
  readonly md5: string;
  readonly blob: string;
  /** The blob of the live object, if that was found to be the same. */
  readonly sameAs?: string;
}

export interface Staging {
  /** A scratch data folder. */
  readonly folder: string;
  readonly staged: DiskMap<StagedObject>;
  readonly liveDir: string;
  findLive(key: string): ObjectRecord | null | undefined;
}

/** Gets every object's content onto the disk, and synced, without changing the bucket. */
export async function stageObjects(
  items: AsyncIterable<Item<ObjectNote>>,
  { folder, staged, liveDir, findLive }: Staging,
): Promise<void> {
  const newPath = contentPathMaker(folder);
  const written: number[] = [];
  const syncWritten = async (): Promise<void> => {
    const outcomes = await Promise.allSettled(written.map((file) => sync(file)));
    for (const file of written.splice(0)) closeSync(file);
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  };

  try {
    for await (const { note, size, content } of items) {
      const blob = crypto.randomUUID().replaceAll("-", "");
      const path = newPath(blob);
      const live = findLive(note.key);
      const twin = live?.size === size && matchesNote(live, note) ? live : undefined;
      // The index says what should be there. Only reading the file shows that it is.
      const isIntact = (at: string, md5: string): boolean =>
        !checkContent(at, { key: note.key, size, checksums: { md5 } });
      const twinPath = twin && contentPath(liveDir, twin.version);

      // Even an intact one is staged, by a link, since the app may replace it before the commit.
      if (twinPath && MD5.test(note.etag) && duplicate(twinPath, path)) {
        if (isIntact(path, note.etag)) {
          staged.add(note.key, { note, size, blob, md5: note.etag, sameAs: twin.version });
          continue;
        }
        unlinkSync(path);
      }
      const file = openSync(path, "w");
      written.push(file);
      const md5 = await writeContent(file, content);
      const sameAs = twinPath && isIntact(twinPath, md5) ? twin.version : undefined;
      staged.add(note.key, { note, size, blob, md5, sameAs });
      if (written.length === PARALLEL_SYNCS) await syncWritten();
    }
    await syncWritten();
  } finally {
    for (const file of written) closeSync(file);
  }
}

async function writeContent(file: number, content: Chunks): Promise<string> {
  const hash = createHash("md5");
  for await (const chunk of content) {
    hash.update(chunk);
    // Unlike writeSync, this goes on until every byte is written.
    writeFileSync(file, chunk);
  }
  return hash.digest("hex");
}
