import { setImmediate as nextTurn } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { cron, db } from "flingkit";
import { afterEach, expect, test, vi } from "vitest";
import { readHistory } from "../../dist/modules/cron/history.js";
import { cronFeature } from "../../dist/modules/cron/node.js";
import { jobs } from "../../dist/modules/cron/registry.js";
import { databasePath } from "../../dist/platforms/node/database/file.js";
import { nodePlatform } from "../../dist/platforms/node/host.js";
import { logOf } from "../portable/support.js";

const MINUTE = 60_000;

function startAt(time: string) {
  vi.useFakeTimers({ now: new Date(time) });
  return cronFeature.start({ platform: nodePlatform(), mode: "start" });
}

afterEach(() => {
  jobs.clear();
  vi.useRealTimers();
});

test("it runs the present minute, each later one, and the few that a pause skipped", async () => {
  const seen: string[] = [];
  cron("tens", "*/10 * * * *", ({ scheduledFor }) => {
    seen.push(scheduledFor.toISOString().slice(11, 16));
  });
  const stop = await startAt("2027-01-04T12:00:20Z");
  await vi.advanceTimersByTimeAsync(21 * MINUTE);
  vi.setSystemTime(new Date("2027-01-04T13:02:00Z"));
  await vi.advanceTimersByTimeAsync(MINUTE);
  await stop();
  await vi.advanceTimersByTimeAsync(30 * MINUTE);
  expect(seen).toEqual(["12:00", "12:10", "12:20", "13:00"]);
});

test("a shutdown waits for a job, and records one that takes too long", async () => {
  let started = 0;
  const taking = (ms: number) => () => {
    started++;
    return new Promise((end) => setTimeout(end, ms));
  };
  cron("brief", "* * * * *", taking(10_000));
  cron("long", "* * * * *", taking(10 * MINUTE));
  const stop = await startAt("2027-01-05T12:00:00Z");
  // The claim may take real turns of the event loop, which the fake clock would outrun.
  while (started < 2) await nextTurn();
  await logOf(() => Promise.all([stop(), vi.advanceTimersByTimeAsync(26_000)]));
  expect(await readHistory(db, "brief")).toMatchObject([{ status: "success", durationMs: 10_000 }]);
  expect(await readHistory(db, "long")).toMatchObject([
    { status: "failed", error: "Interrupted by a shutdown." },
  ]);
});

test.each([
  ["03:40", "success"],
  ["04:01", "missed"],
])("a daily run at 03:00, with the server down until %s, shows as %s", async (time, status) => {
  cron(status, "0 3 * * *", ({ scheduledFor }) => scheduledFor);
  for (const start of ["02:50", time, time]) await (await startAt(`2027-01-06T${start}:00Z`))();
  expect(await readHistory(db, status)).toMatchObject([
    { status, trigger: "schedule", scheduledFor: new Date("2027-01-06T03:00:00Z") },
  ]);
});

test("only a job's latest run is made up, and none from before the job existed", async () => {
  cron("quarters", "*/15 * * * *", () => {});
  await (await startAt("2027-01-07T12:01:00Z"))();
  cron("new", "45 * * * *", () => {});
  await (await startAt("2027-01-07T12:50:00Z"))();
  const runs = await readHistory(db, "quarters");
  expect(runs.map((run) => `${run.scheduledFor.getUTCMinutes()} ${run.status}`)).toEqual([
    "45 success",
    "30 missed",
    "15 missed",
  ]);
  expect(await readHistory(db, "new")).toEqual([]);
});

test("a later minute does not overtake a run that waits for a restore", async () => {
  const seen: string[] = [];
  cron("earlier", "0 12 * * *", () => void seen.push("earlier"));
  cron("later", "1 12 * * *", () => void seen.push("later"));
  const stop = await startAt("2027-01-08T11:59:30Z");
  const platform = nodePlatform();
  const restore = new Sqlite(`${databasePath(platform.project)}-restoring`).exec("BEGIN EXCLUSIVE");
  const transaction = vi.spyOn(platform, "transaction");
  await vi.advanceTimersByTimeAsync(MINUTE);
  await expect(transaction.mock.results[0].value).rejects.toMatchObject({ code: "DATABASE_BUSY" });

  // With no await between these, the next minute finds the database free before the retry can.
  restore.close();
  vi.advanceTimersByTime(MINUTE);
  await stop();
  transaction.mockRestore();
  expect(seen).toEqual(["earlier", "later"]);
});
