/** From the least to the most severe. */
export const LOG_LEVELS = ["debug", "info", "warn", "error"] as const;

export type LogLevel = (typeof LOG_LEVELS)[number];

/** One call of a `console` method. */
export interface LogEntry {
  readonly time: Date;
  readonly level: LogLevel;
  readonly message: string;
  /** The same for every entry of one request. */
  readonly requestId?: string;
  /** The name of the cron job that was running, or "task" and that of the task. */
  readonly job?: string;
}
