import type { D1Database } from "../../core/bindings/d1.js";
import type { Migration } from "../../modules/migrate/registry.js";
import { countRows, rewritesIn } from "../../modules/migrate/rewrites.js";
import { readScript } from "../../modules/migrate/script.js";
import {
  countWrites,
  FREE_DAILY_WRITES,
  warnOfDailyRows,
} from "../../platforms/remote/d1/daily-rows.js";

export interface Backlog {
  readonly database: D1Database;
  readonly pending: readonly Migration[];
}

/** Warns if what pending migrations rebuild, index or change outgrows the day that all databases share. */
export async function warnOfLargeMigrations(backlogs: readonly Backlog[]): Promise<void> {
  let total = 0;
  let estimate = "about";
  for (const backlog of backlogs) {
    const { writes, isCutShort } = await estimateWrites(backlog);
    total += writes;
    if (isCutShort) estimate = "at least";
  }
  warnOfDailyRows("Applying the pending migrations", total, estimate);
}

async function estimateWrites({
  database,
  pending,
}: Backlog): Promise<{ writes: number; isCutShort: boolean }> {
  const rewrites = pending.flatMap((each) => ("sql" in each ? rewritesIn(readScript(each)) : []));
  // Counting spends the day's reads, so it stops once the answer is plain.
  const most = FREE_DAILY_WRITES + 1;
  const tables = rewrites.map(({ table }) => table);
  const sizes = await countRows(database, tables, most);
  const copied = new Map<string, number>();
  let writes = 0;
  for (const { table, kind } of rewrites) {
    const rows = sizes.get(table) ?? 0;
    if (kind !== "copy") writes += rows;
    else if (rows > 0) copied.set(table, (copied.get(table) ?? 0) + rows);
  }
  writes += await countWrites(database, copied);
  return { writes, isCutShort: [...sizes.values()].includes(most) };
}
