import { createHash } from "node:crypto";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { assertNotLost, FILE_OF } from "../../platforms/node/known-files.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import { hasTrueMd5 } from "../sync/bucket-side.js";
import { assertHasDataFiles } from "./data-folder.js";
import { checkContent, contentPath, diskRecords } from "./disk-objects.js";
import { bucketObjects } from "./stores.js";
import type { Loss } from "./write.js";

export interface StorageCheck {
  objects: number;
  bytes: number;
  /** How many have no MD5 to go by, and were checked by their size alone. */
  withoutChecksum: number;
  readonly damaged: Loss[];
}

/** Reads every object on the disk, and compares it with its record. A server may be running. */
export async function checkDisk(
  platform: NodePlatform,
  onBytes: (count: number) => void = () => {},
): Promise<StorageCheck> {
  const { project } = platform;
  assertNotLost(project.dataDir, FILE_OF.r2);
  assertHasDataFiles(project);
  const check: StorageCheck = { objects: 0, bytes: 0, withoutChecksum: 0, damaged: [] };
  for (const record of diskRecords(platform)) {
    const { key, size, version, checksums } = record;
    const problem = checkContent(contentPath(project.dataDir, version), record);
    // The app may have replaced or deleted it since it was listed.
    if (problem && (await platform.BUCKET.head(key))?.version !== version) continue;
    if (problem) check.damaged.push({ key, problem });
    tally(check, size, checksums.md5 !== undefined);
    onBytes(size);
  }
  return check;
}

/** Downloads every object of R2 or S3, and compares it with what the bucket says of it. */
export async function checkBucket(
  bucket: R2Bucket,
  onBytes: (count: number) => void = () => {},
): Promise<StorageCheck> {
  const check: StorageCheck = { objects: 0, bytes: 0, withoutChecksum: 0, damaged: [] };
  for await (const { note, size, content } of bucketObjects(bucket)) {
    const md5 = hasTrueMd5(bucket) ? note.checksums?.md5 : undefined;
    const hash = createHash("md5");
    let read = 0;
    for await (const chunk of content) {
      hash.update(chunk);
      read += chunk.length;
      onBytes(chunk.length);
    }
    if (read !== size || (md5 && hash.digest("hex") !== md5)) {
      const problem = `The content of ${JSON.stringify(note.key)} does not match its record.`;
      check.damaged.push({ key: note.key, problem });
    }
    tally(check, size, md5 !== undefined);
  }
  return check;
}

function tally(check: StorageCheck, size: number, hasChecksum: boolean): void {
  check.objects++;
  check.bytes += size;
  if (!hasChecksum) check.withoutChecksum++;
}
