export function formatBytes(bytes: number): string {
  const step = Math.min(Math.floor(Math.log2(bytes || 1) / 10), 4);
  const unit = ["B", "KiB", "MiB", "GiB", "TiB"][step];
  return `${step === 0 ? bytes : (bytes / 1024 ** step).toFixed(1)} ${unit}`;
}

/** Such as "1 row" or "2 rows". */
export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en-US")} ${noun}${amount === 1 ? "" : "s"}`;
}

/** What statements changed. D1's `changes` also counts what followed, such as a search index's writes. */
export function describeChanges(all: readonly { changes: number; ownChanges?: number }[]): string {
  const total = all.reduce((sum, { changes }) => sum + changes, 0);
  const own = all.reduce((sum, { changes, ownChanges = changes }) => sum + ownChanges, 0);
  const more = `, with ${count(total - own, "more write")} by cascades, triggers or search indexes`;
  return `${count(own, "row")} changed${total > own ? more : ""}`;
}
