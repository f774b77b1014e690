import type { D1Database, D1PreparedStatement } from "../../core/bindings/d1.js";
import { type Job, jobs } from "./registry.js";
import { ensureTables, RUNS, type RunRow, SCHEDULES } from "./tables.js";

// The free plan allows 50 queries an invocation, and the jobs need them. So each statement
// here serves any number of jobs, which it takes as one JSON array.

/** How many scheduled runs of each job are kept, and how many manual ones. */
const KEPT_RUNS = 100;
/** Keeps the JSON of one write under D1's 2 MB, however large the results. */
const OUTCOMES_PER_WRITE = 50;

export interface Claim {
  readonly scheduledFor: number;
  /** A run by hand takes no slot from the schedule. */
  readonly manual: boolean;
  /** Start even though an earlier run has not ended. */
  readonly force?: boolean | undefined;
}

/**
 * Adds a row for each job: running, or skipped if it is still running elsewhere. A job whose slot
 * was already claimed gets none.
 */
export async function claimRuns(
  database: D1Database,
  due: readonly Job[],
  { scheduledFor, manual, force = false }: Claim,
): Promise<RunRow[]> {
  await ensureTables(database);
  const now = Date.now();
  const wanted = JSON.stringify(due.map(({ name, timeoutMs }) => [name, now + timeoutMs]));
  const insert = database
    .prepare(
      `INSERT INTO ${RUNS} (job, slot, scheduled_for, started_at, expires_at, status)
       SELECT value ->> 0, ?2, ?3, ?4, value ->> 1, CASE WHEN NOT ?5 AND EXISTS (
         SELECT 1 FROM ${RUNS} WHERE job = value ->> 0 AND status = 'running' AND expires_at > ?4
       ) THEN 'skipped' ELSE 'running' END
       FROM json_each(?1) WHERE true
       ON CONFLICT DO NOTHING RETURNING *`,
    )
    .bind(wanted, manual ? null : scheduledFor, scheduledFor, now, force);
  const prune = database
    .prepare(
      `DELETE FROM ${RUNS} WHERE id IN (
         SELECT id FROM (
           SELECT id, row_number() OVER (PARTITION BY job, slot IS NULL ORDER BY id DESC) AS age
           FROM ${RUNS} WHERE job IN (SELECT value ->> 0 FROM json_each(?1))
         ) WHERE age > ${KEPT_RUNS}
       ) AND NOT (status = 'running' AND expires_at > ?2)`,
    )
    .bind(wanted, now);
  const record = manual ? [] : [recordSchedulesStatement(database, scheduledFor)];
  const [claimed] = await database.batch<RunRow>([insert, prune, ...record]);
  return (claimed?.results ?? []).sort((a, b) => a.id - b.id);
}

export async function recordOutcomes(database: D1Database, rows: readonly RunRow[]): Promise<void> {
  const update = database.prepare(
    `UPDATE ${RUNS}
     SET status = value ->> 1, duration_ms = value ->> 2, result = value ->> 3, error = value ->> 4
     FROM json_each(?) WHERE ${RUNS}.id = value ->> 0`,
  );
  const outcomes = rows.map((row) => [row.id, row.status, row.duration_ms, row.result, row.error]);
  for (let at = 0; at < outcomes.length; at += OUTCOMES_PER_WRITE) {
    await update.bind(JSON.stringify(outcomes.slice(at, at + OUTCOMES_PER_WRITE))).run();
  }
}

export async function recordMissed(
  database: D1Database,
  runs: readonly [job: string, minute: number][],
): Promise<void> {
  await database
    .prepare(
      `INSERT OR IGNORE INTO ${RUNS} (job, slot, scheduled_for, started_at, expires_at, status)
       SELECT value ->> 0, value ->> 1, value ->> 1, value ->> 1, 0, 'missed' FROM json_each(?)`,
    )
    .bind(JSON.stringify(runs))
    .run();
}

/** Records that the registered schedules are in force, so a job that never runs shows as overdue. */
export async function recordSchedules(database: D1Database, since = Date.now()): Promise<void> {
  if (jobs.size === 0) return;
  await ensureTables(database);
  await recordSchedulesStatement(database, since).run();
}

function recordSchedulesStatement(database: D1Database, since: number): D1PreparedStatement {
  const schedules = [...jobs.values()].map(({ name, schedule }) => [
    name,
    schedule.expression,
    schedule.timezone,
  ]);
  return database
    .prepare(
      `INSERT INTO ${SCHEDULES} (job, expression, timezone, since)
       SELECT value ->> 0, value ->> 1, value ->> 2, ?2 FROM json_each(?1) WHERE true
       ON CONFLICT DO UPDATE
       SET expression = excluded.expression, timezone = excluded.timezone, since = excluded.since
       WHERE expression != excluded.expression OR timezone != excluded.timezone`,
    )
    .bind(JSON.stringify(schedules), since);
}
