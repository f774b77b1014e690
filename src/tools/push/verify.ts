import { setTimeout as sleep } from "node:timers/promises";
import { causeChain, codeOf, FlingError, messageOf } from "../../core/errors.js";
import { log } from "../../core/runtime/log.js";
import { isPassingD1Fault } from "../../modules/db/errors.js";
import { forgetUnfinished, readLedger } from "../../modules/migrate/ledger.js";
import type { Production } from "../../platforms/remote/production.js";
import { askWorker } from "../../platforms/remote/worker/ask.js";

const FIRST_PAUSE_MS = 250;
/** A Worker whose migrations failed rests for up to this long before it tries again. */
const LONGEST_PAUSE_MS = 5000;
const TEMPORARY_CODES = ["WORKER_UNREACHABLE", "OUTCOME_UNKNOWN", "MIGRATION_BUSY"];
/** One request has run out of queries. The next one carries on from there. */
const OUT_OF_QUERIES = /Too many (API requests|subrequests)/i;
/** A name that does not resolve, or that has no certificate. */
const NO_ADDRESS_YET = /^(ENOTFOUND|EAI_AGAIN|EPROTO|ERR_SSL_|ERR_TLS_)/;
/** A new workers.dev subdomain can take minutes to get both, so it has this many times as long. */
const NEW_ADDRESS_FACTOR = 5;

interface Check {
  readonly url: string;
  readonly release: string;
  readonly waitMs: number;
  readonly db?: string;
}

/** Lets an unfinished function run again, but not before the new release answers: the old code has failed at it. */
export async function allowRetry(
  production: Production,
  check: Check,
  name: string,
): Promise<void> {
  await verifyRelease(production, check).catch((error: unknown) => {
    if (codeOf(error) !== "MIGRATION_UNFINISHED") throw error;
  });
  await forgetUnfinished((check.db ? production.named(check.db) : production).DB, name);
  await sleep(LONGEST_PAUSE_MS);
}

/**
 * Returns once the Worker of this release has answered with the migrations of `db` applied. It gives
 * up at a real failure, or when `waitMs` pass without a migration being applied.
 */
export async function verifyRelease(
  production: Production,
  { url, release, waitMs, db }: Check,
): Promise<void> {
  const { DB } = db ? production.named(db) : production;
  let since = Date.now();
  let applied = 0;
  let hasWarned = false;
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    try {
      return await askWorker(production, url, { kind: "check", db }, release);
    } catch (error) {
      if (!isTemporary(error)) throw error;
      // A long migration keeps the database from answering, and that is no reason to give up.
      const { length } = await readLedger(DB).catch(() => []);
      if (length > applied) [applied, since] = [length, Date.now()];
      const isNew = causeChain(error).some((link) => NO_ADDRESS_YET.test(codeOf(link) ?? ""));
      const limitMs = isNew ? waitMs * NEW_ADDRESS_FACTOR : waitMs;
      if (isNew && !hasWarned) {
        log.warn(`${url} is not ready. Waiting up to ${Math.ceil(limitMs / 1000)} s.`);
        hasWarned = true;
      }
      if (Date.now() >= since + limitMs) throw isNew ? addressNotReady(error) : error;
    }
    await sleep(pause);
  }
}

function isTemporary(error: unknown): boolean {
  return (
    TEMPORARY_CODES.includes(codeOf(error) ?? "") ||
    OUT_OF_QUERIES.test(messageOf(error)) ||
    isPassingD1Fault(error)
  );
}

function addressNotReady(cause: unknown): FlingError {
  return new FlingError("WORKER_UNREACHABLE", messageOf(cause), {
    next: "A new workers.dev subdomain can take a while to get its name and its certificate. That is no fault of the app: push again later.",
    cause,
  });
}
