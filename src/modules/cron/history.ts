import type { D1Database } from "../../core/bindings/d1.js";
import { type Job, jobs } from "./registry.js";
import { type CronRun, hasTables, RUNS, type RunRow, SCHEDULES, toRun } from "./tables.js";

// These take the platform's own `DB`, so that looking runs no migration and creates no table.

/** A tick may arrive this late without anything being wrong. */
const OVERDUE_AFTER_MS = 90_000;

export interface JobStatus {
  readonly name: string;
  readonly schedule: string;
  readonly timezone: string;
  readonly lastRun: CronRun | null;
  readonly nextRun: Date | null;
  readonly overdue: boolean;
  /** The first of the ticks that never arrived. */
  readonly overdueSince: Date | null;
}

/** A job's recorded schedule. `covered` is its last scheduled run, or else when it took effect. */
interface ScheduleRow {
  job: string;
  expression: string;
  timezone: string;
  covered: number;
}

/** A job's runs, latest first. The job need not be registered any longer. */
export async function readHistory(
  database: D1Database,
  name: string,
  limit = 20,
): Promise<CronRun[]> {
  if (!(await hasTables(database))) return [];
  const { results } = await database
    .prepare(`SELECT * FROM ${RUNS} WHERE job = ? ORDER BY id DESC LIMIT ?`)
    .bind(name, limit)
    .all<RunRow>();
  return results.map((row) => toRun(row));
}

/** The registered jobs, and how each is doing. */
export async function listJobs(database: D1Database, now = Date.now()): Promise<JobStatus[]> {
  const [lastRuns, schedules] = await readState(database);
  return [...jobs.values()].map((job) => {
    const isOwn = (row: { job: string }): boolean => row.job === job.name;
    const lastRun = lastRuns.find(isOwn);
    const overdueSince = firstMissed(job, schedules.find(isOwn), now);
    return {
      name: job.name,
      schedule: job.schedule.expression,
      timezone: job.schedule.timezone,
      lastRun: lastRun ? toRun(lastRun, now) : null,
      nextRun: job.schedule.next(now),
      overdue: overdueSince !== null,
      overdueSince,
    };
  });
}

/** Each job's latest run, and the recorded schedules. */
export async function readState(database: D1Database): Promise<[RunRow[], ScheduleRow[]]> {
  if (!(await hasTables(database))) return [[], []];
  const results = await database.batch([
    database.prepare(
      `SELECT * FROM ${RUNS} WHERE id IN (SELECT max(id) FROM ${RUNS} GROUP BY job)`,
    ),
    database.prepare(
      `SELECT job, expression, timezone, max(since, coalesce(max(slot), since)) AS covered
       FROM ${SCHEDULES} LEFT JOIN ${RUNS} USING (job) GROUP BY job`,
    ),
  ]);
  return results.map((result) => result.results) as [RunRow[], ScheduleRow[]];
}

/** A schedule that was edited and has not been started or deployed yet cannot be late. */
function firstMissed({ schedule }: Job, row: ScheduleRow | undefined, now: number): Date | null {
  if (row?.expression !== schedule.expression || row.timezone !== schedule.timezone) return null;
  const expected = schedule.next(row.covered);
  return expected && expected.getTime() + OVERDUE_AFTER_MS < now ? expected : null;
}
