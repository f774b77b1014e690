/** Where a stream waits until its length is known. `storage` refuses such keys, so none collides. */
export const STAGING_PREFIX = "..fling-staging/";

export function isStagingKey(key: string): boolean {
  return key.startsWith(STAGING_PREFIX);
}

/** Clears up after a process that died with a stream staged. */
export const STAGING_EXPIRY = { prefix: STAGING_PREFIX, days: 1 } as const;
