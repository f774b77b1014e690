import { cron, db, secrets } from "flingkit";
import { afterEach, expect, test, vi } from "vitest";
import * as z from "zod";
import { features } from "../../dist/core/runtime/features.js";
import { currentPlatform } from "../../dist/core/runtime/host.js";
import { currentScope, runInScope } from "../../dist/core/runtime/scope.js";
import { listJobs, readHistory } from "../../dist/modules/cron/history.js";
import { jobs } from "../../dist/modules/cron/registry.js";
import { runDueJobs, runJob } from "../../dist/modules/cron/run.js";
import { recordSchedules } from "../../dist/modules/cron/run-records.js";
import { setSecrets } from "./set-secrets.js";
import { logOf, rows } from "./support.js";

const MINUTE = 60_000;
const NOON = Date.parse("2027-01-04T12:00Z");
const nothing = () => {};
const statuses = async (name: string) => (await readHistory(db, name)).map((run) => run.status);

/** A handler that runs until it is told to end. */
function held() {
  let end = nothing;
  const ended = new Promise<void>((resolve) => {
    end = resolve;
  });
  const handler = vi.fn(() => ended);
  return { handler, end, started: () => vi.waitUntil(() => handler.mock.calls.length, 30_000) };
}

afterEach(() => {
  jobs.clear();
  vi.useRealTimers();
});

test("looking, and a tick with nothing due, create no table", async () => {
  cron("idle", "0 3 * * *", nothing, { timezone: "Asia/Tokyo" });
  expect(await runDueJobs(NOON)).toEqual([]);
  expect(await readHistory(db, "idle")).toEqual([]);
  expect(await listJobs(db, NOON)).toEqual([
    {
      name: "idle",
      schedule: "0 3 * * *",
      timezone: "Asia/Tokyo",
      lastRun: null,
      nextRun: new Date("2027-01-04T18:00Z"),
      overdue: false,
      overdueSince: null,
    },
  ]);
  expect(await rows("select name from sqlite_master where name like '%fling%'")).toEqual([]);
});

test.each([
  [["a", "* * * *", nothing], "is not five fields"],
  [["a", "* * * * * *", nothing], "is not five fields"],
  [["a", "2027-01-01T10:00:00", nothing], "is not five fields"],
  [["a", "61 * * * *", nothing], "Invalid value for minute"],
  [["a", "0 0 * * 8", nothing], "Invalid value for dayOfWeek"],
  [["a", "0 0 30 2 *", nothing], "a day that never comes"],
  [["a", "@reboot", nothing], "not supported"],
  [["", "* * * * *", nothing], "name: expected 1 to 100"],
  [["a", nothing], "schedule: expected a cron expression"],
  [["a", "* * * * *"], "handler: expected a function"],
  [["a", "* * * * *", nothing, { timezone: "Mars/Olympus" }], "timezone: expected an IANA"],
  [["a", "* * * * *", nothing, { timezone: "+02:00" }], "timezone: expected an IANA"],
  [["a", "* * * * *", nothing, { timeZone: "UTC" }], "only timezone, timeoutMs and result"],
  [["a", "* * * * *", nothing, { timeoutMs: 0 }], "timeoutMs: expected a whole number"],
  [["a", "* * * * *", nothing, { timeoutMs: 16 * MINUTE }], "15 minutes that Cloudflare allows"],
  [["a", "* * * * *", nothing, { result: {} }], "result: expected a zod schema"],
])("%j fails at registration", (args, problem) => {
  expect(() => cron(...args)).toThrow(
    expect.objectContaining({ code: "CRON_INVALID", message: expect.stringContaining(problem) }),
  );
  expect(jobs.size).toBe(0);
});

test("a name is registered once, and an unknown one is not run", async () => {
  cron("once", "@daily", nothing);
  expect(() => cron("once", "0 1 * * *", nothing)).toThrow('Two cron jobs are named "once"');
  await expect(runJob("onse")).rejects.toThrow("The app has: once.");
});

/** The UTC minutes from `start` on at which the job is due, as "DDThh:mm". */
function dueTimes(expression: string, timezone: string, start: string, hours: number, step = 30) {
  cron("probe", expression, nothing, { timezone });
  const { schedule } = jobs.get("probe");
  return Array.from(
    { length: (hours * 60) / step },
    (_, at) => Date.parse(start) + at * step * MINUTE,
  )
    .filter((time) => schedule.isDue(time))
    .map((time) => new Date(time).toISOString().slice(8, 16))
    .join(" ");
}

test.each([
  ["0 8 * * 0", "03T08:00"],
  ["0 8 * * 7", "03T08:00"],
  ["0 8 * * sun", "03T08:00"],
  ["0 8 * * 1-5", "04T08:00 05T08:00 06T08:00 07T08:00 08T08:00"],
  ["0 8 * * 6-7", "03T08:00 09T08:00"],
  ["0 8 5 * FRI", "05T08:00 08T08:00"],
])("in the week from Sunday the 3rd, %s is due at %s", (expression, expected) => {
  expect(dueTimes(expression, "UTC", "2027-01-03T00:00Z", 7 * 24)).toBe(expected);
});

test.each([
  ["0 9 * * *", "America/New_York", "2027-03-13", "13T14:00 14T13:00"],
  ["30 2 * * *", "America/New_York", "2027-03-13", "13T07:30 14T07:00"],
  ["30 1 * * *", "America/New_York", "2027-11-07", "07T05:30 08T06:30"],
  ["30 1,3 * * SUN", "America/New_York", "2027-11-07", "07T05:30 07T08:30"],
  ["*/30 1 * * SUN", "America/New_York", "2027-11-07", "07T05:00 07T05:30 07T06:00 07T06:30"],
  ["*/30 2 * * SUN", "America/New_York", "2027-03-13", ""],
  ["0 3 * * MON", "Asia/Kolkata", "2027-01-03", "03T21:30"],
])("%s in %s, in the two days from %s, is due at %s", (expression, zone, day, expected) => {
  expect(dueTimes(expression, zone, `${day}T00:00Z`, 48)).toBe(expected);
});

test("a tick delivered many times runs once, and history says how it went", async () => {
  const handler = vi.fn(({ scheduledFor }) => ({ scheduledFor, job: currentScope().job }));
  const name = `it's "odd"; --`;
  cron(name, "0 12 * * *", handler);
  const before = Date.now();
  const runs = await Promise.all([0, 0, 59_999].map((late) => runDueJobs(NOON + late)));
  await features.get("cron").scheduled(NOON);

  expect(handler).toHaveBeenCalledOnce();
  expect(runs.flat()).toEqual([
    {
      id: expect.any(Number),
      job: name,
      trigger: "schedule",
      scheduledFor: new Date(NOON),
      startedAt: expect.toSatisfy((time) => time >= before && time <= Date.now()),
      durationMs: expect.any(Number),
      status: "success",
      result: { scheduledFor: "2027-01-04T12:00:00.000Z", job: name },
      error: null,
    },
  ]);
  expect(await readHistory(db, name)).toEqual(runs.flat());
});

test("a run by hand takes no slot from the schedule", async () => {
  cron("manual", "0 12 * * *", ({ scheduledFor }) => scheduledFor.getTime());
  const byHand = { trigger: "manual", status: "success", result: NOON };
  expect(await runJob("manual", { scheduledFor: new Date(NOON) })).toMatchObject(byHand);
  expect(await runJob("manual", { scheduledFor: NOON })).toMatchObject(byHand);
  expect(await runDueJobs(NOON)).toMatchObject([{ trigger: "schedule", status: "success" }]);
  await expect(runDueJobs(Number.NaN)).rejects.toThrow("not a time");
});

test("an overlap is skipped, and a slow job holds up no other", async () => {
  const slow = held();
  cron("slow", "* * * * *", slow.handler);
  cron("quick", "* * * * *", nothing);
  const first = runDueJobs(NOON);
  await vi.waitUntil(async () => (await statuses("quick"))[0] === "success", 30_000);
  const log = await logOf(async () => {
    await runDueJobs(NOON + MINUTE);
    await runJob("slow");
  });
  expect(log).toContain('"slow" was skipped');
  expect(await statuses("slow")).toEqual(["skipped", "skipped", "running"]);
  slow.end();
  await first;
  await runDueJobs(NOON + 2 * MINUTE);
  expect(await statuses("slow")).toEqual(["success", "skipped", "skipped", "success"]);
  expect(await statuses("quick")).toEqual(["success", "success", "success"]);
  expect(slow.handler).toHaveBeenCalledTimes(2);
});

test("a run that never reports expires after its timeout", async () => {
  const stuck = held();
  cron("stuck", "* * * * *", stuck.handler);
  const lost = runDueJobs(NOON);
  await stuck.started();
  stuck.handler.mockImplementation(async () => {});
  expect((await runJob("stuck", { force: true })).status).toBe("success");
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 15 * MINUTE });
  await runDueJobs(NOON + 15 * MINUTE);
  expect(await statuses("stuck")).toEqual(["success", "success", "expired"]);
  stuck.end();
  await lost;
});

test("each failure is recorded, and stops no other job", async () => {
  let signal: AbortSignal | undefined;
  const result = z.object({ n: z.number() });
  cron("throws", "* * * * *", () => {
    throw new Error("outer", { cause: new Error("inner") });
  });
  cron("rejects", "* * * * *", () => Promise.reject("text"));
  cron("rejects oddly", "* * * * *", () => Promise.reject(Object.create(null)));
  const hang = (context) => {
    signal = context.signal;
    return new Promise(nothing);
  };
  cron("hangs", "* * * * *", hang, { timeoutMs: 20 });
  cron("misreports", "* * * * *", () => ({ n: "1" }), { result });
  cron("works", "* * * * *", () => ({ n: 1, extra: 2 }), { result });

  const log = await logOf(() => runDueJobs(NOON));
  const outcomes = (await listJobs(db)).map(({ lastRun: run }) => [
    run.status,
    run.error ?? run.result,
  ]);
  expect(outcomes).toEqual([
    ["failed", "outer\nCaused by: inner"],
    ["failed", "text"],
    ["failed", "{}"],
    ["failed", "Timed out after 20 ms."],
    ["failed", expect.stringContaining("n: Invalid input: expected number")],
    ["success", { n: 1 }],
  ]);
  expect(signal?.aborted).toBe(true);
  expect(log).toContain('Cron job "throws" failed: Error: outer');
  expect(await runDueJobs(NOON)).toEqual([]);
});

test("history takes any result, within bounds and without secrets", async () => {
  setSecrets({ CRON_TOKEN: "hunter2" });
  const circle = {};
  circle.self = circle;
  const handler = vi.fn();
  cron("results", "@daily", handler);
  for (const [value, stored] of [
    [undefined, null],
    ["42", "42"],
    [{ big: 1n }, { big: "1" }],
    [circle, expect.stringMatching(/^Not JSON: /)],
    ["😀".repeat(2_000_000), expect.stringMatching(/^"(😀){2047}\uFFFD…$/u)],
    [[secrets.get("CRON_TOKEN")], ["[secret CRON_TOKEN]"]],
  ]) {
    handler.mockReturnValue(value);
    await runJob("results");
    expect(await readHistory(db, "results", 1)).toMatchObject([
      { status: "success", result: stored },
    ]);
  }
  handler.mockRejectedValue(new Error("401 for hunter2"));
  await logOf(() => runJob("results"));
  expect((await readHistory(db, "results"))[0].error).toBe("401 for [secret CRON_TOKEN]");
});

test("a run is recorded even when the secrets cannot be read", async () => {
  const fail = () => {
    throw new Error("line 2 is bad");
  };
  const { DB, bindings } = currentPlatform();
  const platform = { DB, bindings, secrets: { get: fail, names: fail } };
  cron("needs a secret", "@daily", () => secrets.get("TOKEN"));
  await logOf(() => runInScope({ platform }, () => runJob("needs a secret")));
  expect(await readHistory(db, "needs a secret")).toMatchObject([{ error: "line 2 is bad" }]);
});

test("history keeps the latest 100 of each kind, and any run still going", async () => {
  const long = held();
  cron("kept", "* * * * *", long.handler);
  const first = runJob("kept");
  await long.started();
  await logOf(async () => {
    for (let minute = 0; minute < 103; minute++) await runDueJobs(NOON + minute * MINUTE);
    for (let again = 0; again < 101; again++) await runJob("kept");
  });
  const history = await readHistory(db, "kept", 1000);
  const slots = history.filter((run) => run.trigger === "schedule").map((run) => +run.scheduledFor);
  expect([slots.length, Math.min(...slots)]).toEqual([100, NOON + 3 * MINUTE]);
  expect([history.length, history.at(-1).status]).toEqual([201, "running"]);
  long.end();
  await first;
});

test("a job is overdue when its ticks stop, or never start, but not when it is new", async () => {
  const overdueAt = async (minutes: number) =>
    (await listJobs(db, NOON + minutes * MINUTE)).map((job) => job.overdueSince?.getTime());
  cron("stops", "* * * * *", nothing);
  await runDueJobs(NOON - MINUTE);
  await runDueJobs(NOON);
  cron("never starts", "10 * * * *", nothing);
  expect(await overdueAt(2)).toEqual([undefined, undefined]);
  await runJob("stops");
  expect(await overdueAt(3)).toEqual([NOON + MINUTE, undefined]);
  await recordSchedules(db, NOON + 5 * MINUTE);
  expect(await overdueAt(20)).toEqual([NOON + MINUTE, NOON + 10 * MINUTE]);

  jobs.clear();
  cron("stops", "*/2 * * * *", nothing);
  expect(await overdueAt(20)).toEqual([undefined]);
  await recordSchedules(db, NOON + 19 * MINUTE);
  expect([await overdueAt(20), await overdueAt(22)]).toEqual([[undefined], [NOON + 20 * MINUTE]]);
});

test("120 jobs in one minute leave most of D1's 50 queries to the jobs", async () => {
  for (let n = 0; n < 120; n++) {
    const result = '"\\'.repeat(5000);
    cron(`many ${n}`, "* * * * *", () => new Promise((end) => setTimeout(end, n * 3, result)));
  }
  let queries = 0;
  const { DB, secrets } = currentPlatform();
  const counting = {
    batch: (statements) => DB.batch(statements),
    prepare(sql: string) {
      queries++;
      return DB.prepare(sql);
    },
  };
  await runInScope({ platform: { DB: counting, secrets } }, () => runDueJobs(NOON));
  expect((await listJobs(db)).map((job) => job.lastRun.status)).toEqual(Array(120).fill("success"));
  expect(queries).toBeLessThan(15);
});
