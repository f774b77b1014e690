import type { R2Bucket } from "../../core/bindings/r2.js";
import { FlingError } from "../../core/errors.js";
import { toContent } from "../../core/r2/arguments.js";
import { readDigest } from "../../core/r2/digest.js";
import type { Content } from "../../core/r2/driver.js";
import { MAX_KEYS } from "../../core/r2/limits.js";
import { fullKey } from "./keys.js";
import { toR2Condition, toStorageObject } from "./objects.js";
import { checkOptions } from "./options.js";
import { putContent } from "./put-content.js";
import { attributesFor, limitSize, type Rules } from "./scope-rules.js";
import type { StorageObject, StoragePutOptions } from "./types.js";

export async function put(
  bucket: R2Bucket,
  rules: Rules,
  key: string,
  value: unknown,
  options: StoragePutOptions = {},
): Promise<StorageObject | null> {
  const name = fullKey(rules.prefix, key);
  checkOptions("put", options);
  const digest = readDigest(options);
  const ownType = value instanceof Blob ? value.type : undefined;
  const attributes = await attributesFor(rules, name, options, ownType);
  // Counting hides a stream's length from R2, so it is done only where there is a limit.
  const content =
    rules.maxSize === undefined ? contentOf(value) : limitSize(rules, contentOf(value)).limited;
  const stored = await putContent(bucket, name, content, {
    ...attributes,
    ...(digest && { [digest.algorithm]: digest.hex }),
    onlyIf: toR2Condition(options.onlyIf),
  });
  return stored && toStorageObject(rules, stored);
}

export function contentOf(value: unknown): Content {
  const content = toContent(value === null ? "" : value);
  if (content) return content;
  throw new FlingError(
    "STORAGE_VALUE_INVALID",
    "Only a string, bytes, a Blob or a ReadableStream can be stored.",
    { next: "Turn data into text with JSON.stringify(), and a Node stream with Readable.toWeb()." },
  );
}

export async function remove(
  bucket: R2Bucket,
  rules: Rules,
  keys: string | readonly string[],
): Promise<void> {
  const names = [keys].flat().map((key) => fullKey(rules.prefix, key));
  await deleteAll(bucket, names);
}

export async function deleteAll(bucket: R2Bucket, keys: readonly string[]): Promise<void> {
  for (let at = 0; at < keys.length; at += MAX_KEYS) {
    await bucket.delete(keys.slice(at, at + MAX_KEYS));
  }
}
