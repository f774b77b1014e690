import { MAX_KEY_BYTES } from "../../core/r2/limits.js";
import { refusal } from "../../core/r2/refusals.js";
import { utf8 } from "../../core/text/encoding.js";

/** What is wrong with a key that follows `prefix`, if anything. */
export function keyProblem(prefix: string, key: unknown): string | undefined {
  if (typeof key !== "string") return "is not a string";
  if (key === "") return "is empty";
  const whole = prefix + key;
  if (whole.length > MAX_KEY_BYTES || utf8(whole).length > MAX_KEY_BYTES) {
    return `is too long: the limit is ${MAX_KEY_BYTES} bytes of UTF-8`;
  }
  if (key.startsWith("/")) return 'cannot start with "/"';
  if (whole.includes("..")) return 'cannot contain ".."';
  return /\p{Cs}/u.test(key) ? "holds half of a surrogate pair" : undefined;
}

/** The key in the bucket, once it has passed the rules. */
export function fullKey(prefix: string, key: string): string {
  const problem = keyProblem(prefix, key);
  if (!problem) return prefix + key;
  throw refusal(
    "STORAGE_KEY_INVALID",
    `The key ${JSON.stringify(String(key).slice(0, 80))} ${problem}.`,
    'Use a key such as "images/2024/photo.png".',
  );
}

/** Where a stream waits until its length is known. `storage` refuses such keys, so none collides. */
export const STAGING_PREFIX = "..fling-staging/";

export function isStagingKey(key: string): boolean {
  return key.startsWith(STAGING_PREFIX);
}
