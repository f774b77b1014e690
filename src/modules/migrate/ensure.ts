import { databaseOf, type Platform } from "../../core/platform.js";
import { runtime } from "../../core/runtime/host.js";
import { log } from "../../core/runtime/log.js";
import { currentScope } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import { outsideCallbacks } from "../db/transactions/joining.js";
import { listMigrations, registered, sourcesOf } from "./registry.js";
import { aboutDatabase, labelError } from "./report.js";
import { runMigrations } from "./run.js";
import { searchIndexes, updateSearchIndexes } from "./search-indexes.js";
import { driftError, readStatus } from "./status.js";

/** After a failure, requests leave the database alone for this many times as long as it took. */
const RETRY_FACTOR = 10;
const LONGEST_RETRY_MS = 5000;

/** Where a platform stands with the first `count` calls of `migrate` and `fullText`. */
interface Progress {
  readonly count: number;
  isDone?: true;
  running?: Promise<void>;
  failure?: { error: unknown; retryAt: number };
}

const progressOf = shared("migrated", () => new WeakMap<Platform, Progress>());

/** Runs the pending migrations of the platform's database. Returns nothing when there is nothing to wait for. */
export function ensureMigrated(platform: Platform): Promise<void> | undefined {
  const known = progressOf.get(platform);
  const count = countDeclared();
  const progress = known?.count === count ? known : { count };
  if (progress.isDone || currentScope().migrating?.includes(platform)) return undefined;
  if (progress.failure && Date.now() < progress.failure.retryAt)
    return Promise.reject(progress.failure.error);
  if (progress.running) return progress.running;
  progressOf.set(platform, progress);

  const running = attempt(platform, progress).finally(() => {
    progress.running = undefined;
  });
  // On Workers a promise dies with its request, so there each first request checks for itself.
  if (platform.transaction) progress.running = running;
  // A client that hangs up must not cancel a migration halfway.
  currentScope().context?.waitUntil(running.catch(() => {}));
  return running;
}

/** Notes that the caller has brought the platform up to date itself. */
export function markMigrated(platform: Platform): void {
  progressOf.set(platform, { count: countDeclared(), isDone: true });
}

export function countDeclared(): number {
  return registered.length + searchIndexes.size;
}

async function attempt(platform: Platform, progress: Progress): Promise<void> {
  const started = Date.now();
  try {
    const db = databaseOf(platform);
    const statuses =
      sourcesOf(db).length > 0 ? await readStatus(platform.DB, listMigrations(db)) : [];
    // Not an error here: a script may register only some, and a Worker may have been rolled back.
    const drift = driftError(statuses.filter(({ state }) => state === "changed"));
    if (drift) log.warn(aboutDatabase(platform, drift.message));
    // Skipped files are named when something runs, and not on each cold start.
    const isIdle = statuses.every(({ state }) => state !== "pending");
    await runMigrations(platform, statuses, undefined, isIdle ? () => {} : undefined);
    // A Worker holds the whole app. On Node this may be a script that imports only a part of it.
    const dropsOthers = !platform.transaction && statuses.some(({ entry }) => entry?.hasSearch);
    if (dropsOthers || searchIndexes.size > 0)
      await outsideCallbacks(() => updateSearchIndexes(platform.DB, { dropsOthers }));
    progress.isDone = true;
    runtime.unprepared.delete(platform);
  } catch (error) {
    const delay = Math.min((Date.now() - started) * RETRY_FACTOR, LONGEST_RETRY_MS);
    progress.failure = { error, retryAt: Date.now() + delay };
    runtime.unprepared.add(platform);
    throw labelError(platform, error);
  }
}
