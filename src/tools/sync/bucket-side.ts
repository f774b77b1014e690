import type { R2Bucket, R2Object } from "../../core/bindings/r2.js";
import { withLength } from "../../core/streams.js";
import { fullKey } from "../../modules/storage/keys.js";
import { pagesOf } from "../../modules/storage/list.js";
import { putContent } from "../../modules/storage/put-content.js";
import { deleteAll } from "../../modules/storage/write.js";
import { S3Bucket } from "../../platforms/s3/s3-bucket.js";
import type { Entry, Side } from "./side.js";

/** On S3 an MD5 is read from the etag, and that of an encrypted object only looks like one. */
export function hasTrueMd5(bucket: R2Bucket): boolean {
  return !(bucket instanceof S3Bucket);
}

/**
 * The objects under a prefix. With `isOurs`, it takes only keys that `storage` can read back.
 * `isDamaged` is for a bucket that does not check its own content.
 */
export function bucketSide(
  bucket: R2Bucket,
  prefix: string,
  isOurs: boolean,
  isDamaged?: (object: R2Object) => boolean,
): Side {
  const md5Of = ({ checksums }: R2Object): string | undefined =>
    hasTrueMd5(bucket) ? checksums.toJSON().md5 : undefined;
  return {
    keepsTimes: false,
    async list() {
      const entries = new Map<string, Entry>();
      for await (const page of pagesOf(bucket, prefix)) {
        for (const object of page) {
          const { key, size, uploaded: modified, checksums } = object;
          // Consoles make such an object to stand for a folder.
          if (size === 0 && key.endsWith("/")) continue;
          const { md5 } = checksums.toJSON();
          entries.set(key.slice(prefix.length), {
            size,
            modified,
            md5: md5 ? async () => md5 : undefined,
            isDamaged: isDamaged && (() => isDamaged(object)),
          });
        }
      }
      return { entries, skipped: [] };
    },
    async read(name) {
      const object = await bucket.get(prefix + name);
      if (!object) return null;
      const { body, size, uploaded: modified, httpMetadata, customMetadata } = object;
      const attributes = { httpMetadata, customMetadata };
      return { body, size, modified, attributes, md5: md5Of(object) };
    },
    async write(name, { body, size, attributes }) {
      const key = isOurs ? fullKey(prefix, name) : prefix + name;
      // Only a condition can make a put give null.
      const stored = (await putContent(
        bucket,
        key,
        withLength(body, size),
        attributes,
      )) as R2Object;
      return { size: stored.size, md5: md5Of(stored) };
    },
    delete: (names) =>
      deleteAll(
        bucket,
        names.map((name) => prefix + name),
      ),
  };
}
