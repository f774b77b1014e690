import type { D1Database } from "../../core/bindings/d1.js";
import { FlingError } from "../../core/errors.js";
import { sleep } from "../../core/runtime/sleep.js";
import { systemTables } from "../db/system-tables.js";
import { isRecorded, record } from "./ledger.js";

const LEASE_SECONDS = 30;
const RENEW_MS = 10_000;
/** Long enough to outlast a dead holder's lease, in few enough queries for one request. */
const WAITS_MS = [50, 100, 200, 400, 800, 1500, ...new Array<number>(12).fill(3000)];

const prepareLeases = systemTables("migration leases", [
  [
    "CREATE TABLE _fling_leases (name TEXT PRIMARY KEY, holder TEXT NOT NULL, expires_at INTEGER NOT NULL)",
  ],
]);

/**
 * Runs a function migration once where there are no transactions, and records it. The holder renews
 * its lease while it works, so after a crash another isolate takes over. Gives false if one was first.
 */
export async function runUnderLease(
  database: D1Database,
  name: string,
  run: () => Promise<void>,
): Promise<boolean> {
  await prepareLeases(database);
  const holder = crypto.randomUUID();
  const expiry = `unixepoch() + ${LEASE_SECONDS}`;
  const mine = (sql: string) =>
    database.prepare(`${sql} WHERE name = ? AND holder = ?`).bind(name, holder);
  if (!(await acquire(database, name, holder, expiry))) return false;

  const renew = mine(`UPDATE _fling_leases SET expires_at = ${expiry}`);
  const release = mine("DELETE FROM _fling_leases");
  const renewal = setInterval(() => renew.run().catch(() => {}), RENEW_MS);
  try {
    await run();
    await database.batch([...record(database, { name, checksum: null }), release]);
    return true;
  } catch (error) {
    // If this fails too, the lease expires by itself.
    await release.run().catch(() => {});
    throw error;
  } finally {
    clearInterval(renewal);
  }
}

async function acquire(
  database: D1Database,
  name: string,
  holder: string,
  expiry: string,
): Promise<boolean> {
  const claim = database
    .prepare(
      `INSERT INTO _fling_leases SELECT ?1, ?2, ${expiry} WHERE NOT EXISTS (SELECT 1 FROM _migrations WHERE name = ?1)
       ON CONFLICT DO UPDATE SET holder = ?2, expires_at = ${expiry} WHERE expires_at < unixepoch() RETURNING 1`,
    )
    .bind(name, holder);
  for (const wait of WAITS_MS) {
    if (await claim.first()) return true;
    if (await isRecorded(database, name)) return false;
    await sleep(wait);
  }
  throw new FlingError("MIGRATION_BUSY", `The migration ${name} is still running elsewhere.`, {
    next: "Try again when it has finished.",
  });
}
