import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { eventually } from "../support/project.js";

const APP = `
import { PermanentError, task } from "flingkit";
import * as z from "zod";
migrate("1", "create table up (a)");
const mail = task("mail", z.string(), async (text) => {
  if (!(await db.prepare("select 1 from up").first())) throw new PermanentError("down");
  console.log("Sent", text);
});
const hangs = task("hangs", z.null(), () => (console.log("Began"), new Promise(() => {})));
app.post("/mail", async (c) => c.json(await mail.enqueueMany(["<b>one", "two", "three"])));
app.post("/hangs", async (c) => c.json(await hangs.enqueue(null)));`;

test("failed tasks are listed, retried and cancelled, from the commands and the dashboard", async () => {
  const project = appWith(APP);
  const server = await project.serve("dev");
  const post = (path: string) =>
    server.fetch(path, { method: "POST", headers: { origin: server.url } });
  const list = async () => JSON.parse((await project.fling(["task", "list", "--json"])).stdout);
  const [one, two, three] = await (await post("/mail")).json();
  await eventually(async () =>
    expect(await project.sql("select 1 from _fling_tasks where state = 'failed'")).toHaveLength(3),
  );
  expect(await project.fling(["task", "list", "--failed", "--limit", "1"])).toMatchObject({
    stdout: expect.stringMatching(`${one.id} +mail +failed +1 .*down`),
    stderr: "1 of 3 tasks\n",
  });
  expect(await (await server.fetch("/__fling/tasks")).text()).toMatch(/&lt;b&gt;one.*down.*Retry/s);

  await project.sql("insert into up values (1)");
  await post(`/__fling/tasks/retry?id=${one.id}`);
  expect(await project.fling(["task", "cancel", three.id, "nope"])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/Cancelled 1 task.*has the id nope/s),
  });
  expect((await project.fling(["task", "retry", "nope"])).stderr).toMatch(/^[^\n]*has the id nope/);
  expect((await project.fling(["task", "retry", two.id])).code).toBe(0);
  await eventually(() => expect(server.stdout).toMatch(/Sent <b>one.*^\[task mail\] Sent two/ms));

  await post("/hangs");
  await eventually(() => expect(server.stdout).toContain("Began"));
  await server.stop();
  expect(await list()).toMatchObject([{ name: "hangs", state: "waiting", attempts: 0 }]);
  expect((await project.fling(["logs"])).stdout).toContain("[task mail] Sent two");
});

test("a waiting task is part of a backup, and runs after the restore", async () => {
  const project = appWith(`${APP}
    app.post("/later", async (c) => c.json(await mail.enqueue("kept", { delayMs: 3_600_000 })));`);
  const succeeds = async (...args: string[]) =>
    expect(await project.fling(args)).toMatchObject({ code: 0 });
  const list = async () => JSON.parse((await project.fling(["task", "list", "--json"])).stdout);
  const server = await project.serve();
  const { id } = await (await server.fetch("/later", { method: "POST" })).json();
  await project.sql("insert into up values (1)");
  const waiting = await list();
  expect(waiting).toMatchObject([{ id, state: "waiting" }]);

  await succeeds("backup", "all.tar.gz");
  await succeeds("task", "cancel", id);
  expect(await list()).toEqual([]);
  await succeeds("restore", "all.tar.gz", "--yes");
  expect(await list()).toEqual(waiting);
  await succeeds("task", "retry", id);
  await eventually(() => expect(server.stdout).toContain("Sent kept"));
  await server.stop();
});

test("tasks that come from elsewhere are held, and keep their time when they are released", async () => {
  const live = appWith(`${APP}
    app.post("/later", async (c) => c.json(await mail.enqueue("later", { delayMs: 3_600_000 })));`);
  const server = await live.serve();
  await server.fetch("/later", { method: "POST" });
  await server.stop();
  await live.sql(`insert into up values (1);
    insert into _fling_tasks (id, name, state, due_at, error, payload) values
      ('a', 'mail', 'running', 1, null, '"a"'), ('b', 'queue jobs', 'waiting', 2, null, '"b"'),
      ('c', 'mail', 'failed', 3, 'down', '"c"')`);
  await live.fling(["backup", "live.tar"]);
  await live.fling(["db", "export", "live.sql"]);
  const rows = (project) =>
    project.sql("select state, due_at, error from _fling_tasks order by due_at");
  const saved = await rows(live);
  const error = expect.stringContaining("Held");
  const held = saved.map((row) => (row.error ? row : { ...row, state: "failed", error }));

  const copy = appWith(APP, { "package.json": '{ "name": "copy", "type": "module" }' });
  await copy.fling(["db", "import", live.path("live.sql"), "--yes"]);
  expect(await rows(copy)).toEqual(saved);
  const copied = await copy.fling([
    "restore",
    live.path("live.tar"),
    "--from",
    "test-app",
    "--yes",
  ]);
  expect(copied.stderr).toMatch(/held.*fling task retry/);
  expect(await rows(copy)).toEqual(held);
  await copy.fling(["task", "retry", "--failed"]);
  const released = await rows(copy);
  expect(released.map(({ state }) => state)).toEqual(saved.map(() => "waiting"));
  expect(released.at(-1)).toEqual(saved.at(-1));

  const own = await live.fling(["restore", "live.tar", "--yes"]);
  expect(own.stderr).toMatch(/3 unfinished tasks.*--from production/);
  expect(await rows(live)).toEqual(saved);
  await live.fling(["restore", "live.tar", "--yes", "--from", "production"]);
  expect(await rows(live)).toEqual(held);
});
