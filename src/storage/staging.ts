/** Where a stream waits until its length is known. `storage` refuses such keys, so none collides. */
export const STAGING_PREFIX = "..fling-staging/";

export function isStagingKey(key: string): boolean {
  return key.startsWith(STAGING_PREFIX);
}
