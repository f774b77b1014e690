import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, messageOf } from "../../core/errors.js";
import { D1_TRANSIENT } from "../../modules/db/errors.js";
import { readLedger } from "../../modules/migrate/ledger.js";
import type { Production } from "../../platforms/remote/production.js";
import { askWorker } from "../../platforms/remote/worker/ask.js";

const FIRST_PAUSE_MS = 250;
/** A Worker whose migrations failed rests for up to this long before it tries again. */
const LONGEST_PAUSE_MS = 5000;
const PASSING_CODES = ["WORKER_UNREACHABLE", "OUTCOME_UNKNOWN", "MIGRATION_BUSY"];
/** One request has run out of queries. The next one carries on from there. */
const OUT_OF_QUERIES = /Too many (API requests|subrequests)/i;

/**
 * Returns once the Worker of this release has answered with its migrations applied. It gives up at
 * a real failure, or when `waitMs` pass without a migration being applied.
 */
export async function verifyRelease(
  production: Production,
  { url, release, waitMs }: { url: string; release: string; waitMs: number },
): Promise<void> {
  let deadline = Date.now() + waitMs;
  let applied = 0;
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    try {
      return await askWorker(production, url, { kind: "check" }, release);
    } catch (error) {
      if (!mayPass(error)) throw error;
      const { length } = await readLedger(production.DB);
      if (length > applied) [applied, deadline] = [length, Date.now() + waitMs];
      if (Date.now() >= deadline) throw error;
    }
    await sleep(pause);
  }
}

function mayPass(error: unknown): boolean {
  const isPassing = (pattern: RegExp): boolean => pattern.test(messageOf(error));
  return (
    PASSING_CODES.includes(codeOf(error) ?? "") || [OUT_OF_QUERIES, D1_TRANSIENT].some(isPassing)
  );
}
