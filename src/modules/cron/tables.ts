import type { D1Database } from "../../core/bindings/d1.js";
import { systemTables } from "../db/system-tables.js";

export const RUNS = "_fling_cron_runs";
/** When each job's present schedule took effect, which tells a new job from an overdue one. */
export const SCHEDULES = "_fling_cron_schedules";

export const ensureTables: (database: D1Database) => Promise<void> = systemTables("cron", [
  [
    // `slot` is the claim on a scheduled minute. It is NULL for a run by hand, which claims none.
    `CREATE TABLE ${RUNS} (
      id INTEGER PRIMARY KEY,
      job TEXT NOT NULL,
      slot INTEGER,
      scheduled_for INTEGER NOT NULL,
      started_at INTEGER NOT NULL,
      expires_at INTEGER NOT NULL,
      status TEXT NOT NULL,
      duration_ms INTEGER,
      result TEXT,
      error TEXT,
      UNIQUE (job, slot)
    )`,
    `CREATE TABLE ${SCHEDULES} (
      job TEXT PRIMARY KEY,
      expression TEXT NOT NULL,
      timezone TEXT NOT NULL,
      since INTEGER NOT NULL
    ) WITHOUT ROWID`,
  ],
]);

/** Whether there is anything to read. It creates nothing, and refuses a newer format. */
export async function hasTables(database: D1Database): Promise<boolean> {
  const found = database.prepare("SELECT 1 FROM sqlite_master WHERE name = ?").bind(RUNS);
  if (!(await found.first())) return false;
  await ensureTables(database);
  return true;
}

export interface RunRow {
  id: number;
  job: string;
  slot: number | null;
  scheduled_for: number;
  started_at: number;
  expires_at: number;
  status: "running" | "success" | "failed" | "skipped" | "missed";
  duration_ms: number | null;
  /** JSON. */
  result: string | null;
  error: string | null;
}

/** One entry of a job's history. */
export interface CronRun {
  readonly id: number;
  readonly job: string;
  readonly trigger: "schedule" | "manual";
  readonly scheduledFor: Date;
  readonly startedAt: Date;
  /** `null` unless it ran to an end. */
  readonly durationMs: number | null;
  /**
   * `"skipped"` met an earlier run still going. `"missed"` fell due while the server was down.
   * `"expired"` never reported how it ended.
   */
  readonly status: "running" | "success" | "failed" | "skipped" | "missed" | "expired";
  /** What the handler returned, as JSON gives it back. */
  readonly result: unknown;
  readonly error: string | null;
}

export function toRun(row: RunRow, now: number = Date.now()): CronRun {
  return {
    id: row.id,
    job: row.job,
    trigger: row.slot === null ? "manual" : "schedule",
    scheduledFor: new Date(row.scheduled_for),
    startedAt: new Date(row.started_at),
    durationMs: row.duration_ms,
    status: row.status === "running" && row.expires_at <= now ? "expired" : row.status,
    result: JSON.parse(row.result ?? "null"),
    error: row.error,
  };
}
