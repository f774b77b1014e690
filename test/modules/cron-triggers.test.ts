import fc from "fast-check";
import { expect, test } from "vitest";
import { Schedule } from "../../dist/core/schedule.js";
import { triggersFor } from "../../dist/modules/cron/triggers.js";

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const BUILT = Date.parse("2027-01-01T00:00Z");

const schedulesOf = (given: string[][]) =>
  given.map(([expression, zone = "UTC"]) => new Schedule(expression, zone, "job"));

/** Reads the little of Cloudflare's syntax that a trigger may use, and refuses the rest. */
function fires(trigger: string, time: Date) {
  const [, minutes, hours] = /^(\S+) (\S+) \* \* \*$/.exec(trigger);
  const matches = (field: string, value: number) => {
    const step = /^\*(?:\/(\d+))?$/.exec(field);
    return step ? value % Number(step[1] ?? 1) === 0 : field.split(",").includes(String(value));
  };
  return matches(minutes, time.getUTCMinutes()) && matches(hours, time.getUTCHours());
}

test.each([
  [[], []],
  [[["0 8 * * 1-5"]], ["0 8 * * *"]],
  [[["*/5 * * * *"], ["0 3 * * 0"]], ["*/5 * * * *"]],
  [
    [["0 3 * * *"], ["30 4 1 * *"], ["0 15 * * *"]],
    ["0 3,15 * * *", "30 4 * * *"],
  ],
  [[["0 9 * * *", "Europe/Paris"]], ["0 7,8 * * *"]],
  [[["30 2 * * *", "America/New_York"]], ["0 7 * * *", "30 6,7 * * *"]],
  [
    [1, 2, 3, 4, 5, 6, 7, 8].map((n) => [`${n} ${n * 2} * * *`]),
    ["1,2,3,4,5,6,7,8 2,4,6,8,10,12,14,16 * * *"],
  ],
])("%j needs the triggers %j", (given, expected) => {
  expect(triggersFor(schedulesOf(given), BUILT)).toEqual(expected);
});

// Among them half hours, a half-hour change, a two-hour one, one at midnight and one for Ramadan.
const ZONES = [
  "UTC",
  "America/New_York",
  "Europe/London",
  "Asia/Kathmandu",
  "Australia/Lord_Howe",
  "Pacific/Chatham",
  "America/Santiago",
  "Antarctica/Troll",
  "Africa/Casablanca",
];

/** The days, over five years, on which a zone's clocks change. */
const changeDays = new Map(
  ZONES.map((timeZone) => {
    const { format } = new Intl.DateTimeFormat("en", { timeZone, timeStyle: "short" });
    const days = Array.from({ length: 5 * 365 }, (_, at) => BUILT + at * DAY);
    return [timeZone, days.filter((day) => format(day) !== format(day + DAY))];
  }),
);

function anyField(max: number) {
  // Clocks change in the small hours.
  const value = fc.oneof(fc.nat(max), fc.nat(3));
  return fc.oneof(
    { arbitrary: value.map(String), weight: 4 },
    fc.array(value, { minLength: 2, maxLength: 3 }).map(String),
    fc.tuple(value, fc.nat(3)).map(([from, more]) => `${from}-${Math.min(from + more, max)}`),
    fc.integer({ min: max > 23 ? 7 : 1, max }).map((step) => `*/${step}`),
  );
}

const anySchedule = fc
  .tuple(anyField(59), anyField(23), fc.constantFrom("* * *", "* * 0", "* * 1-6", "1-15 * SAT"))
  .chain((fields) => fc.tuple(fc.constant(fields.join(" ")), fc.constantFrom(...ZONES)));

test("the triggers fire in every due minute, for years after the build", () => {
  let checked = 0;
  const anyApp = fc.array(anySchedule, { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(anyApp, fc.nat(5 * 365), (given, anyDay) => {
      const schedules = schedulesOf(given);
      const triggers = triggersFor(schedules, BUILT);
      expect(triggers.length).toBeLessThanOrEqual(2);
      for (const schedule of schedules) {
        const changes = changeDays
          .get(schedule.timezone)
          .filter((_, at) => (at + anyDay) % 3 === 0);
        for (const day of [BUILT + anyDay * DAY, ...changes]) {
          for (let due = schedule.next(day); due < day + DAY; due = schedule.next(+due)) {
            const covered = schedule.isDue(+due) && triggers.some((each) => fires(each, due));
            if (!covered) expect.fail(`${triggers.join(" | ")} misses ${due.toISOString()}`);
            checked++;
          }
        }
      }
    }),
    { seed: 1, numRuns: 200 },
  );
  expect(checked).toBeGreaterThan(1000);
});
