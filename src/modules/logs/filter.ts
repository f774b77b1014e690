import { FlingError } from "../../core/errors.js";
import { LOG_LEVELS, type LogEntry, type LogLevel } from "./entry.js";

export interface LogFilter {
  readonly since?: Date;
  /** This level and those more severe. */
  readonly level?: LogLevel;
  /** Plain text to find, in any case, in the message, the request id or the job's name. */
  readonly search?: string;
}

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const AGE = /^(\d+(?:\.\d+)?) ?([smhdw])$/;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/;

export function matcherFor({ since, level, search }: LogFilter): (entry: LogEntry) => boolean {
  const levels = LOG_LEVELS.slice(LOG_LEVELS.indexOf(level ?? "debug"));
  const wanted = search?.toLowerCase();
  return ({ time, level, message, requestId, job }) =>
    (!since || time >= since) &&
    levels.includes(level) &&
    (!wanted || [message, requestId, job].some((text) => text?.toLowerCase().includes(wanted)));
}

/** Reads an age, such as `15m`, or an ISO date or time. Without a zone it is UTC, as logs are. */
export function parseSince(text: string, now: number = Date.now()): Date {
  const [, amount, unit] = AGE.exec(text.trim()) ?? [];
  if (unit) {
    return new Date(Math.max(0, now - Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS]));
  }
  const [, day, clock = "00:00", zone = "Z"] = ISO_TIME.exec(text.trim()) ?? [];
  const time = new Date(`${day}T${clock}${zone}`);
  // Date would read 30 February as a day in March.
  if (time.toJSON() && new Date(`${day}`).toJSON().startsWith(`${day}`)) return time;
  throw new FlingError("LOG_FILTER_INVALID", `"${text}" is neither an age nor a time.`, {
    next: "Give an age such as 30s, 15m, 2h, 7d or 1w, or a UTC time such as 2030-01-31T09:00.",
  });
}
