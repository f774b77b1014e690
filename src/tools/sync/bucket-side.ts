import type { R2Bucket } from "../../core/bindings/r2.js";
import { withLength } from "../../core/streams.js";
import { fullKey } from "../../modules/storage/keys.js";
import { pagesOf } from "../../modules/storage/list.js";
import { putContent } from "../../modules/storage/put-content.js";
import { deleteAll } from "../../modules/storage/write.js";
import type { Entry, Side } from "./side.js";

/** The objects under a prefix. With `isOurs`, it takes only keys that `storage` can read back. */
export function bucketSide(bucket: R2Bucket, prefix: string, isOurs: boolean): Side {
  return {
    keepsTimes: false,
    async entries() {
      const entries = new Map<string, Entry>();
      for await (const page of pagesOf(bucket, prefix)) {
        for (const { key, size, uploaded: modified, checksums } of page) {
          // Consoles make such an object to stand for a folder.
          if (size === 0 && key.endsWith("/")) continue;
          const { md5 } = checksums.toJSON();
          entries.set(key.slice(prefix.length), {
            size,
            modified,
            md5: md5 ? async () => md5 : undefined,
          });
        }
      }
      return entries;
    },
    async read(name) {
      const object = await bucket.get(prefix + name);
      if (!object) return null;
      const { body, size, uploaded: modified, httpMetadata, customMetadata } = object;
      return { body, size, modified, attributes: { httpMetadata, customMetadata } };
    },
    async write(name, { body, size, attributes }) {
      const key = isOurs ? fullKey(prefix, name) : prefix + name;
      await putContent(bucket, key, withLength(body, size), attributes);
    },
    delete: (names) =>
      deleteAll(
        bucket,
        names.map((name) => prefix + name),
      ),
  };
}
