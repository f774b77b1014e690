import { MINUTE_MS, type Schedule, startOfMinute, UTC } from "../../core/schedule.js";

/** A free account has five, for all of its Workers. */
const MOST_TRIGGERS = 2;
/** Cloudflare states no limit on an expression's length, so a longer list becomes a step. */
const LONGEST_LIST = 20;
const DAY_MINUTES = 24 * 60;

/**
 * Expressions that fire in every minute when one of the schedules is due, in any season. The
 * Worker decides what is due, so a spare firing costs nothing but the invocation. That is why they
 * fire daily: Cloudflare numbers weekdays its own way, and a time zone can shift the date.
 */
export function triggersFor(schedules: readonly Schedule[], from = Date.now()): string[] {
  const times = new Set(schedules.flatMap((schedule) => utcTimesOfDay(schedule, from)));
  const hoursOf = (minute: number): number[] =>
    upTo(24).filter((hour) => times.has(hour * 60 + minute));
  const minutes = upTo(60).filter((minute) => hoursOf(minute).length > 0);

  // Kept apart, daily jobs stay an hour or more from each other, which earns them more CPU time.
  const groups = new Map<string, number[]>();
  for (const minute of minutes) {
    const hours = field(hoursOf(minute), 24);
    groups.set(hours, [...(groups.get(hours) ?? []), minute]);
  }
  const merged = new Map([[field(minutes.flatMap(hoursOf), 24), minutes]]);
  return [...(groups.size > MOST_TRIGGERS ? merged : groups)].map(
    ([hours, group]) => `${field(group, 60)} ${hours} * * *`,
  );
}

function utcTimesOfDay(schedule: Schedule, from: number): number[] {
  const localTimes = schedule.timesOfDay();
  return periodsOf(schedule.timezone, from).flatMap(({ start, offset }, at, periods) => {
    const times = localTimes.map((time) => withinDay(time - offset));
    // A time that the clocks jump over runs as they land.
    const landing = withinDay(start / MINUTE_MS);
    const jump = offset - (periods[at - 1]?.offset ?? offset);
    const isJumped = (time: number): boolean => withinDay(landing - time - 1) < jump;
    return times.some(isJumped) ? [...times, landing] : times;
  });
}

/** A cron field that matches these values, and perhaps more. */
function field(given: readonly number[], size: number): string {
  const values = upTo(size).filter((value) => given.includes(value));
  const step = values.reduce(greatestCommonDivisor, size);
  const isEveryStep = values.length > 2 && values.length === size / step;
  if (!isEveryStep && values.length <= LONGEST_LIST) return values.join(",");
  return step === 1 ? "*" : `*/${step}`;
}

function withinDay(minutes: number): number {
  return ((minutes % DAY_MINUTES) + DAY_MINUTES) % DAY_MINUTES;
}

function upTo(size: number): number[] {
  return Array.from({ length: size }, (_, value) => value);
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

const WEEK_MS = 7 * 24 * 60 * MINUTE_MS;
/** Three years: every season that a zone's rules have, and changes that are already announced. */
const WEEKS_AHEAD = 157;

/** A stretch of time in which a zone's clocks are `offset` minutes ahead of UTC. */
interface Period {
  readonly start: number;
  readonly offset: number;
}

/** A zone's periods in the years ahead. The first starts at `from`. */
function periodsOf(timeZone: string, from: number): Period[] {
  const start = startOfMinute(from);
  if (timeZone === UTC) return [{ start, offset: 0 }];
  const format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  const offsetAt = (time: number): number => {
    const [, sign, hours, minutes] = /GMT([+-])(\d+):(\d+)/.exec(format.format(time)) ?? [];
    return sign ? Number(sign + hours) * 60 + Number(sign + minutes) : 0;
  };

  let period: Period = { start, offset: offsetAt(start) };
  const periods = [period];
  for (let week = 1; week <= WEEKS_AHEAD; week++) {
    let after = start + week * WEEK_MS;
    if (offsetAt(after) === period.offset) continue;
    for (let before = after - WEEK_MS; after - before > MINUTE_MS; ) {
      const middle = startOfMinute((before + after) / 2);
      if (offsetAt(middle) === period.offset) before = middle;
      else after = middle;
    }
    period = { start: after, offset: offsetAt(after) };
    periods.push(period);
  }
  return periods;
}
