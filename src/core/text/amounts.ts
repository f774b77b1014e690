export function formatBytes(bytes: number): string {
  const step = Math.min(Math.floor(Math.log2(bytes || 1) / 10), 4);
  const unit = ["B", "KiB", "MiB", "GiB", "TiB"][step];
  return `${step === 0 ? bytes : (bytes / 1024 ** step).toFixed(1)} ${unit}`;
}

/** Such as "1 row" or "2 rows". */
export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en-US")} ${noun}${amount === 1 ? "" : "s"}`;
}
