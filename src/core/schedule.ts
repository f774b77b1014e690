import { Cron, CronPattern } from "croner";
import { FlingError, messageOf } from "./errors.js";

export const MINUTE_MS = 60_000;
export const UTC = "UTC";

// As in Vixie cron, a time written without `*` or `/` happens once on a day the clocks change.
const DIALECT = { mode: "5-part", fixedTimeRule: "no-wildcard" } as const;

export function startOfMinute(time: number): number {
  return Math.floor(time / MINUTE_MS) * MINUTE_MS;
}

/** A cron expression in a time zone. Both runtimes ask it, so they agree on what is due. */
export class Schedule {
  readonly expression: string;
  readonly timezone: string;
  readonly #cron: Cron;

  /** `job` is for the error. */
  constructor(expression: string, timezone: string, job: string) {
    const refuse = (problem: string): FlingError =>
      new FlingError(
        "CRON_INVALID",
        `The schedule ${JSON.stringify(expression)} of job "${job}" ${problem}`,
        { next: 'Give minute, hour, day of month, month and weekday, such as "0 3 * * MON-FRI".' },
      );
    this.expression = expression.trim().split(/\s+/).join(" ");
    this.timezone = timezone;
    // croner would take a text with a colon for a date.
    if (!/^(@\w+|[^ :]+( [^ :]+){4})$/.test(this.expression)) throw refuse("is not five fields.");
    try {
      // A fixed offset spares most apps the cost of loading the time zone data.
      const zone = timezone === UTC ? { utcOffset: 0 } : { timezone };
      this.#cron = new Cron(this.expression, { ...DIALECT, ...zone });
    } catch (error) {
      throw refuse(`is invalid: ${messageOf(error).replace(/^CronPattern: /, "")}`);
    }
    if (!this.next(Date.now())) throw refuse("names a day that never comes.");
  }

  /** The first run after a time. */
  next(after: number): Date | null {
    return this.#cron.nextRun(new Date(after));
  }

  /** The last few runs up to the minute of `time`, latest first. */
  latest(count: number, time: number): number[] {
    return this.#cron.previousRuns(count, new Date(startOfMinute(time) + 1000)).map(Number);
  }

  /** Whether a run falls in the minute of `time`. */
  isDue(time: number): boolean {
    const minute = startOfMinute(time);
    return this.next(minute - 1000)?.getTime() === minute;
  }

  /** The local times of its runs, in minutes after midnight. */
  timesOfDay(): number[] {
    const { hour, minute } = new CronPattern(this.expression, undefined, DIALECT);
    const chosen = (flags: number[]): number[] => flags.flatMap((on, at) => (on ? [at] : []));
    return chosen(hour).flatMap((h) => chosen(minute).map((m) => h * 60 + m));
  }
}
