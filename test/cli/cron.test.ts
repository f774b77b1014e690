import { expect, test } from "vitest";
import { OUR_STACK } from "../support/apps.js";
import { eventually, TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const withJobs = (code: string) =>
  new TestProject({
    "src/index.ts": `
      import { app, cron, db, migrate, secrets } from "flingkit";
      migrate("0001", "create table ticks (at integer)");
      const tick = ({ scheduledFor }) => db.prepare("insert into ticks values (?)").bind(+scheduledFor).run();
      app.get("/ticks", async (c) => c.json((await db.prepare("select at from ticks").raw()).flat()));
      ${code}`,
  });

async function historyOf(project: TestProject, name: string) {
  return JSON.parse((await project.fling(["cron", "history", name, "--json"])).stdout);
}

test("list, trigger and history work with no server", async () => {
  const project = withJobs(`
    console.log("loading");
    cron("report", "0 9 * * 1", async (run) => {
      console.log("working with", secrets.get("TOKEN"));
      return { rows: (await tick(run)).meta.changes };
    }, { timezone: "Europe/Paris" });
    cron("broken", "@daily", () => { throw new Error("no luck"); });`);
  const run = (...args: string[]) =>
    project.fling(["cron", ...args], { env: { TOKEN: "hunter2" } });

  expect(JSON.parse((await run("list", "--json")).stdout)).toMatchObject([
    { name: "report", timezone: "Europe/Paris", lastRun: null, overdue: false },
    { name: "broken" },
  ]);
  expect(await run("history", "reprot")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("The app has: report, broken."),
  });
  expect(await project.sql("select name from sqlite_master")).toEqual([]);

  const done = await run("trigger", "report");
  expect([done.code, JSON.parse(done.stdout)]).toEqual([0, { rows: 1 }]);
  expect(done.stderr).toMatch(/working with \[secret TOKEN\]\nreport succeeded in/);
  expect((await project.fling(["logs"])).stdout).toMatch(/report.*working with/);
  const failed = await run("trigger", "broken");
  expect([failed.code, failed.stderr]).toEqual([1, expect.stringMatching(/no luck\n.*index\.ts/)]);
  expect(failed.stderr).not.toMatch(OUR_STACK);

  expect((await run("history", "report")).stdout).toMatch(/Z +manual +success .*s +{"rows":1}\n$/);
  await project.sql("insert into _fling_cron_schedules values ('broken', '@daily', 'UTC', 0)");
  expect((await run("list")).stdout).toMatch(
    /report .* success +\S+T0[78]:00:00Z\nbroken .* failed .*overdue since 1970-01-02T00:00:00Z/,
  );
  await project.sql("insert into _fling_formats values ('cron', 2)");
  expect((await run("history", "report")).stderr).toContain("is in format 2");
});

test("two servers on one folder run each minute once", async () => {
  const project = withJobs(`cron("tick", "* * * * *", tick);`);
  // Both clocks run from the same moment, ten times as fast, so that minutes pass as they race.
  project.write({
    "fast-clock.cjs": `
      const { Date: Real, setTimeout: later } = globalThis;
      const now = () => ${Date.now()} + (Real.now() - ${Date.now()}) * 10;
      globalThis.Date = class extends Real {
        static now = now;
        static [Symbol.hasInstance] = (value) => value instanceof Real;
        constructor(...given) { super(...(given.length ? given : [now()])); }
      };
      globalThis.setTimeout = (work, ms, ...rest) => later(work, ms / 10, ...rest);`,
  });
  const env = { NODE_OPTIONS: "--require ./fast-clock.cjs" };
  const servers = await Promise.all([1, 2].map(() => project.serve("start", { env })));
  const ticks = async () => (await servers[0].fetch("/ticks")).json();
  const before = (await ticks()).length;
  await eventually(async () => expect((await ticks()).length).toBeGreaterThan(before + 1));
  expect(await Promise.all(servers.map((server) => server.stop()))).toEqual([0, 0]);

  const minutes = (await project.sql("select at from ticks order by at")).map(({ at }) => at);
  expect(minutes).toEqual([...new Set(minutes)]);
  const ran = (await historyOf(project, "tick")).filter(({ status }) => status === "success");
  expect(ran).toHaveLength(minutes.length);
});

test("a job killed with its server blocks the next until it expires; Ctrl-C does not", async () => {
  const project = withJobs(`
    cron("work", "* * * * *", async () => {
      console.log("started");
      if (process.env.HANG) await new Promise(() => {});
    });`);
  const env = { HANG: "1" };
  const byHand = project.spawnFling(["cron", "trigger", "work"], { env });
  await byHand.waitFor(/started/);
  expect(await byHand.stop("SIGINT")).toBe(1);

  const server = await project.serve("start", { env });
  await server.waitFor(/started/);
  await server.stop("SIGKILL");
  expect(await project.fling(["cron", "trigger", "work"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("add --force"),
  });

  // Fifteen minutes pass.
  await project.sql("update _fling_cron_runs set expires_at = expires_at - 900000");
  expect((await project.fling(["cron", "trigger", "work"])).code).toBe(0);
  const history = (await historyOf(project, "work")).filter(({ status }) => status !== "skipped");
  expect(history).toMatchObject([
    { status: "success" },
    { status: "expired", trigger: "schedule", durationMs: null },
    { status: "failed", error: "Interrupted by a shutdown." },
  ]);
});

test("a built Worker picks the due jobs from the event's time", async () => {
  const project = withJobs(`
    cron("broken", "* * * * *", () => { throw new Error("no luck"); });
    cron("sunday", "0 9 * * 0", tick, { timezone: "Europe/Paris" });`);
  const worker = await buildAndBoot(project, { unsafeTriggerHandlers: true });
  const [winter, summer] = ["2027-01-03T08:00Z", "2027-07-04T07:00Z"].map(Date.parse);
  const HOUR = 3_600_000;
  for (const time of [
    winter - HOUR,
    winter + 700,
    winter,
    winter + 24 * HOUR,
    summer,
    summer + HOUR,
  ]) {
    const response = await worker.fetch(`/cdn-cgi/handler/scheduled?time=${time}`);
    expect(await response.text()).toBe("ok");
  }
  expect(await (await worker.fetch("/ticks")).json()).toEqual([winter, summer]);
});
