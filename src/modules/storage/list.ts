import type { R2Bucket, R2ListOptions, R2Object } from "../../core/bindings/r2.js";
import { MAX_KEYS } from "../../core/r2/limits.js";
import { isStagingKey } from "./keys.js";
import { toStorageObject } from "./objects.js";
import { checkOptions } from "./options.js";
import type { Rules } from "./scope-rules.js";
import type { StorageListOptions, StorageListResult } from "./types.js";

export async function list(
  bucket: R2Bucket,
  rules: Rules,
  options: StorageListOptions = {},
): Promise<StorageListResult> {
  checkOptions("list", options);
  const { prefix = "", startAfter, delimiter } = options;
  const result: StorageListResult = { objects: [], delimitedPrefixes: [], truncated: false };
  let { cursor } = options;
  let room = Math.min(options.limit ?? MAX_KEYS, MAX_KEYS);
  // R2 shortens a page that carries metadata, so it may take several to fill one of ours.
  do {
    const page = await bucket.list({
      prefix: rules.prefix + prefix,
      startAfter: startAfter ? rules.prefix + startAfter : undefined,
      delimiter,
      cursor: cursor || undefined,
      limit: room,
      include: ["httpMetadata", "customMetadata"],
    });
    const objects = page.objects.filter(({ key }) => !isStagingKey(key));
    const folders = page.delimitedPrefixes.filter((folder) => !isStagingKey(folder));
    result.objects.push(...objects.map((object) => toStorageObject(rules, object)));
    result.delimitedPrefixes.push(...folders.map((folder) => folder.slice(rules.prefix.length)));
    room -= objects.length + folders.length;
    cursor = page.truncated ? page.cursor : undefined;
  } while (cursor && room > 0);
  return cursor ? { ...result, truncated: true, cursor } : result;
}

/** Every object of a bucket, a page at a time. Without metadata, which makes it the cheap way. */
export async function* pagesOf(bucket: R2Bucket, prefix = ""): AsyncGenerator<R2Object[]> {
  for (let options: R2ListOptions | undefined = { prefix }; options; ) {
    const page = await bucket.list(options);
    yield page.objects.filter(({ key }) => !isStagingKey(key));
    options = page.truncated ? { prefix, cursor: page.cursor } : undefined;
  }
}

export interface Usage {
  objects: number;
  bytes: number;
}

export async function measureUsage(bucket: R2Bucket, prefix?: string): Promise<Usage> {
  const usage = { objects: 0, bytes: 0 };
  for await (const page of pagesOf(bucket, prefix)) {
    usage.objects += page.length;
    for (const { size } of page) usage.bytes += size;
  }
  return usage;
}
