/** The limits of Workers KV. */
export const KV_LIMITS = {
  keyBytes: 512,
  valueBytes: 25 * 1024 * 1024,
  metadataBytes: 1024,
  listKeys: 1000,
  bulkKeys: 100,
  shortestTtlSeconds: 60,
  shortestCacheTtlSeconds: 30,
  /** Times travel as 32-bit integers. */
  largestInteger: 2 ** 31 - 1,
} as const;
