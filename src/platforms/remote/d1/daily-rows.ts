import type { D1Database } from "../../../core/bindings/d1.js";
import { log } from "../../../core/runtime/log.js";
import { foldName } from "../../../core/sql/ddl.js";
import { count } from "../../../core/text/amounts.js";

/** What an account on the free plan may write to D1 in a day. */
export const FREE_DAILY_WRITES = 100_000;

/** What D1 counts for so many new rows in each table: the row, and its entry in each index. */
export async function countWrites(
  database: D1Database,
  rows: ReadonlyMap<string, number>,
): Promise<number> {
  if (rows.size === 0) return 0;
  const indexed = await database
    .prepare("SELECT tbl_name FROM sqlite_master WHERE type = 'index'")
    .raw<[string]>();
  const indexesOn = (table: string): number =>
    indexed.filter(([name]) => foldName(name) === foldName(table)).length;
  return [...rows].reduce((sum, [table, added]) => sum + added * (1 + indexesOn(table)), 0);
}

/** A warning rather than a refusal, since the permissions that we ask for do not show the plan. */
export function warnOfDailyRows(work: string, writes: number, estimate = "about"): void {
  if (writes <= FREE_DAILY_WRITES) return;
  log.warn(
    `${work} writes ${estimate} ${count(writes, "row")}, counting index entries, and Cloudflare's free plan allows ${count(FREE_DAILY_WRITES, "row")} a day. On that plan it may fail, and D1 may refuse the app's queries until 00:00 UTC. A paid plan has no daily limit.`,
  );
}
