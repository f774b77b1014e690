import type { R2Bucket, R2Object, R2Range } from "../bindings/r2.js";
import { isR2Error } from "./bucket/errors.js";
import { clampRange, type RangeFields } from "./bucket/range.js";
import { refusal } from "./errors.js";
import { fullKey } from "./keys.js";
import { hasBody, type Readable, toR2Condition, toStorageObject, withBody } from "./objects.js";
import { checkOptions } from "./options.js";
import type { Rules } from "./rules.js";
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
  const read = (part?: R2Range | Headers): Promise<R2Object | null> =>
    bucket.get(name, { onlyIf, range: part });

  // R2 refuses an empty range, where `storage` gives an empty body, so that is judged below.
  const found = await read(range).catch((error: unknown) =>
    isR2Error(error, "InvalidRange") ? read() : Promise.reject(error),
  );
  if (!found) return null;
  const object = toStorageObject(rules, found);
  if (!hasBody(found)) return object;
  if (!range || (range instanceof Headers && !range.has("range"))) return withBody(object, found);

  const returned = clampRange(found.range ?? {}, found.size);
  if (range instanceof Headers) return withBody(object, found, returned);
  const wanted = clampRange(range, found.size);
  if (wanted.length > 0 && wanted.length === returned.length) {
    return withBody(object, found, wanted);
  }
  await found.body.cancel();
  // The object grew between the two reads.
  if (wanted.length > 0) return get(bucket, rules, key, options);
  assertWithin(range, object);
  return withBody(object, new Response(new Uint8Array()) as Readable, wanted);
}

function assertWithin({ offset = 0, length = 0 }: RangeFields, { key, size }: StorageObject): void {
  if (offset < size || (offset === size && length === 0)) return;
  throw refusal(
    "STORAGE_RANGE_INVALID",
    `The range is not satisfiable: offset ${offset} is beyond the ${size} bytes of ${JSON.stringify(key)}.`,
    "Ask for an offset below the object's size.",
  );
}
