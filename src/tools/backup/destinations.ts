import { createReadStream, mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import type { SecretSource } from "../../core/platform.js";
import { publishFile } from "../../core/project/durable.js";
import { chunksOf, streamOf, withLength } from "../../core/streams.js";
import { pagesOf } from "../../modules/storage/list.js";
import { putContent } from "../../modules/storage/put-content.js";
import type { BackupTarget } from "../../platforms/node/backup-target.js";
import { locateS3, s3Driver } from "../../platforms/s3/open.js";
import { S3Bucket } from "../../platforms/s3/s3-bucket.js";

type Verify = (read: () => AsyncIterable<Uint8Array>) => Promise<void>;

/** A place where archives are kept. */
export interface Destination {
  /** Where an archive is written before it is stored. The data folder, if there is none. */
  readonly workFolder?: string;
  addressOf(name: string): string;
  names(): Promise<string[]>;
  /** Takes a file in. It does not stay unless `verify` accepts the bytes that were stored. */
  store(file: string, name: string, verify: Verify): Promise<void>;
  remove(name: string): Promise<void>;
}

export function openDestination(target: BackupTarget, secrets: SecretSource): Destination {
  if ("folder" in target) return folderDestination(target.folder);
  const location = locateS3(target.bucket, secrets, ["BACKUP", "AWS", "S3", "R2"]);
  return bucketDestination(new S3Bucket(s3Driver(() => location)), location.bucket, target.prefix);
}

function folderDestination(folder: string): Destination {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  return {
    workFolder: folder,
    addressOf: (name) => join(folder, name),
    names: async () => readdirSync(folder),
    async store(file, name, verify) {
      await verify(() => createReadStream(file));
      publishFile(file, join(folder, name));
    },
    remove: async (name) => rmSync(join(folder, name), { force: true }),
  };
}

function bucketDestination(bucket: S3Bucket, bucketName: string, prefix: string): Destination {
  const remove = (name: string): Promise<void> => bucket.delete(prefix + name);
  async function* download(name: string): AsyncGenerator<Uint8Array> {
    const object = await bucket.get(prefix + name);
    if (object) yield* chunksOf(object.body);
  }
  return {
    addressOf: (name) => `s3://${bucketName}/${prefix}${name}`,
    async names() {
      const names: string[] = [];
      for await (const page of pagesOf(bucket, prefix))
        names.push(...page.map(({ key }) => key.slice(prefix.length)));
      return names;
    },
    async store(file, name, verify) {
      const body = withLength(streamOf(createReadStream(file)), statSync(file).size);
      await putContent(bucket, prefix + name, body, {
        httpMetadata: { contentType: "application/gzip" },
      });
      await verify(() => download(name)).catch(async (error: unknown) => {
        // The first failure is the one to report.
        await remove(name).catch(() => {});
        throw error;
      });
    },
    remove,
  };
}
