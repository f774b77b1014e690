import { readFileSync } from "node:fs";

/** Counts the commits in a database's log, where a frame that ends one holds the database's size. */
export function commitsIn(path: string) {
  const log = readFileSync(`${path}-wal`);
  let count = 0;
  for (let at = 32; at < log.length; at += 24 + 4096) if (log.readUInt32BE(at + 4)) count++;
  return count;
}
