import { MINUTE_MS, startOfMinute, UTC } from "../../core/schedule.js";

const WEEK_MS = 7 * 24 * 60 * MINUTE_MS;
/** Three years: every season that a zone's rules have, and changes that are already announced. */
const WEEKS_AHEAD = 157;

/** A stretch of time in which a zone's clocks are `offset` minutes ahead of UTC. */
export interface Period {
  readonly start: number;
  readonly offset: number;
}

/** A zone's periods in the years ahead. The first starts at `from`. */
export function periodsOf(timeZone: string, from: number): Period[] {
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
