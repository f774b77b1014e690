import type { R2Bucket, R2Object } from "../../core/bindings/r2.js";
import { type ByteRange, clampRange, type RangeFields } from "../../core/r2/range.js";
import { refusal } from "../../core/r2/refusals.js";
import { fullKey } from "./keys.js";
import { hasBody, type Readable, toR2Condition, toStorageObject, withBody } from "./objects.js";
import { checkOptions } from "./options.js";
import type { Rules } from "./scope-rules.js";
import type { StorageGetOptions, StorageObject } from "./types.js";

export async function head(
  bucket: R2Bucket,
  rules: Rules,
  key: string,
): Promise<StorageObject | null> {
  const found = await bucket.head(fullKey(rules.prefix, key));
  return found && toStorageObject(rules, found);
}

export async function get(
  bucket: R2Bucket,
  rules: Rules,
  key: string,
  options: StorageGetOptions = {},
): Promise<StorageObject | null> {
  const name = fullKey(rules.prefix, key);
  checkOptions("get", options);
  const { range } = options;
  const onlyIf = toR2Condition(options.onlyIf);
  const show = (found: R2Object, source: Readable, part?: ByteRange): StorageObject =>
    withBody(toStorageObject(rules, found), source, part);

  let found: R2Object | null;
  try {
    found = await bucket.get(name, { onlyIf, range });
  } catch (error) {
    // R2 refuses a range that holds no bytes, in more than one wording. Some of those are allowed.
    if (!range || range instanceof Headers) throw error;
    found = await bucket.get(name, { onlyIf });
    if (found && hasBody(found) && clampRange(range, found.size).length > 0) {
      await found.body.cancel();
      throw error;
    }
  }
  if (!found || !hasBody(found)) return found && toStorageObject(rules, found);
  if (!range) return show(found, found);
  if (range instanceof Headers) {
    const returned = clampRange(found.range ?? {}, found.size);
    return show(found, found, range.has("range") ? returned : undefined);
  }
  const part = clampRange(range, found.size);
  if (part.length > 0) return show(found, found, part);
  await found.body.cancel();
  assertWithin(range, key, found.size);
  return show(found, new Response(new Uint8Array()) as Readable, part);
}

function assertWithin({ offset = 0, length = 0 }: RangeFields, key: string, size: number): void {
  if (offset < size || (offset === size && length === 0)) return;
  throw refusal(
    "STORAGE_RANGE_INVALID",
    `The range is not satisfiable: offset ${offset} is beyond the ${size} bytes of ${JSON.stringify(key)}.`,
    "Ask for an offset below the object's size.",
  );
}
