import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { get } from "node:http";
import { connect, createServer } from "node:net";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { parseWorkerCount, restartPause } from "../../../dist/server/cluster/primary.js";
import { appWith, OUR_STACK } from "../../support/apps.js";
import { eventually, finished, type Running, type TestProject } from "../../support/project.js";

const APP = `import { existsSync, writeFileSync } from "node:fs";
  import { cron, storage } from "flingkit";
  if (existsSync("broken")) throw new Error("broken on purpose");
  process.send("ready");
  migrate("001", "create table seen (what, pid)");
  const note = (what) => db.prepare("insert into seen values (?, ?)").bind(what, process.pid).run();
  cron("tick", "* * * * *", ({ scheduledFor }) => note("cron " + scheduledFor.getTime()));
  storage.on("created", ({ key }) => note("event " + key));
  app.get("/pid", (c) => c.text(String(process.pid)));
  app.get("/put/:key", async (c) => c.json(await storage.put(c.req.param("key"), "content")));
  app.get("/sign", async (c) => c.text((await storage.createDownloadUrl("a")).url));
  app.get("/log", (c) => { console.log("logged by " + process.pid); return c.text(String(process.pid)); });
  app.get("/slow", async (c) => {
    console.log("began in " + process.pid);
    while (!existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 20));
    c.executionCtx.waitUntil(new Promise((resolve) => setTimeout(resolve, 100)).then(() => note("later")));
    return c.text("finished");
  });
  app.get("/freeze", () => { writeFileSync("frozen", ""); process.kill(process.pid, "SIGSTOP"); });
  app.get("/socket", () => {
    const { 0: client, 1: server } = new WebSocketPair();
    server.accept();
    server.addEventListener("message", () => server.send(String(process.pid)));
    return new Response(null, { status: 101, webSocket: client });
  });`;

function start(project: TestProject, workers: number, port = 0) {
  return project.spawnFling(
    `start --host 127.0.0.1 --port ${port} --workers ${workers}`.split(" "),
  );
}

async function serve(project: TestProject, workers: number) {
  const server = start(project, workers);
  server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
  return server;
}

/** On a connection of its own, since a connection stays with one worker. */
async function ask(server: Running, path: string) {
  const [response] = await once(get(new URL(path, server.url), { agent: false }), "response");
  return Buffer.concat(await response.toArray()).toString();
}

async function pidsOf(server: Running, count: number, path = "/pid") {
  const pids = new Set<number>();
  await eventually(async () => expect(pids.add(Number(await ask(server, path))).size).toBe(count));
  return [...pids];
}

const isRefused = (server: Running) =>
  expect(ask(server, "/pid")).rejects.toMatchObject({ code: "ECONNREFUSED" });

describe("two workers", () => {
  const project = appWith(APP, {
    "fling.config.ts": 'export default { backup: { schedule: "0 3 1 1 *", to: "shelf" } };',
  });
  const seen = (like: string) => project.sql(`select * from seen where what like '${like}'`);
  let server: Running;
  let pids: number[];

  test("share a port that the system chose, and migrate once", async () => {
    server = await serve(project, 2);
    pids = await pidsOf(server, 2);
    expect(pids).not.toContain(server.child.pid);
    expect(server.stderr).toBe(`Applied migration 001\nListening on ${server.url}\n`);
  });

  test("accept each other's signatures, from the very first", async () => {
    await ask(server, "/put/a");
    const urls = await Promise.all([1, 2, 3, 4].map(() => ask(server, "/sign")));
    for (const url of urls) {
      expect([await ask(server, url), await ask(server, url)]).toEqual(["content", "content"]);
    }
  });

  test("answer a client that has closed its own side", async () => {
    const socket = connect(Number(new URL(server.url).port), "127.0.0.1");
    socket.end("GET /pid HTTP/1.0\r\nHost: localhost\r\n\r\n");
    expect(Buffer.concat(await socket.toArray()).toString()).toMatch(/^HTTP\/1.1 200/);
  });

  test("leave events to one of them, and to the other when that one is killed", async () => {
    for (const key of "bcd") await ask(server, `/put/${key}`);
    await eventually(async () => expect(await seen("event %")).toHaveLength(4));
    const [leader, ...others] = new Set((await seen("event %")).map(({ pid }) => pid));
    expect(others).toEqual([]);

    process.kill(leader, "SIGKILL");
    await server.waitFor(new RegExp(`replaces worker ${leader}, which ended \\(SIGKILL\\)`));
    await ask(server, "/put/e");
    const survivor = pids.find((pid) => pid !== leader);
    await eventually(async () =>
      expect(await seen("event e")).toEqual([{ what: "event e", pid: survivor }]),
    );
    pids = await pidsOf(server, 2, "/log");
  });

  test("make one backup, after that too", async () => {
    const schedule = new Sqlite(project.path(".fling/data/backup-schedule.db"));
    schedule.exec("update last_attempt set started = 0").close();
    await server.waitFor(/Scheduled backup: Wrote/);
    expect(readdirSync(project.path("shelf"))).toHaveLength(1);
  });

  test("drain their requests, background work and WebSockets on SIGTERM", async () => {
    const sockets = new Map<string, Promise<unknown[]>>();
    while (sockets.size < 2) {
      const socket = new WebSocket(`${server.url}/socket`);
      await once(socket, "open");
      socket.send("who");
      sockets.set(String((await once(socket, "message"))[0]), once(socket, "close"));
    }
    const pending: Promise<string>[] = [];
    while (!pids.every((pid) => server.stdout.includes(`began in ${pid}`))) {
      pending.push(ask(server, "/slow"));
      await eventually(() => expect(server.stdout.match(/began/g)).toHaveLength(pending.length));
    }
    const exit = server.stop("SIGTERM");
    for (const closed of sockets.values()) expect((await closed)[0]).toBe(1001);
    await isRefused(server);
    project.write({ go: "" });
    expect(new Set(await Promise.all(pending))).toEqual(new Set(["finished"]));
    expect(await exit).toBe(0);
    expect(await seen("later")).toHaveLength(pending.length);
  });

  test("have run each minute's job once, and stored every log", async () => {
    const runs = (await seen("cron %")).map(({ what }) => what);
    expect(runs.length).toBeGreaterThan(0);
    expect(runs).toEqual([...new Set(runs)]);
    expect(server.stderr.match(/Listening/g)).toHaveLength(1);
    const { stdout } = await project.fling(["logs"]);
    for (const pid of pids) expect(stdout).toContain(`logged by ${pid}`);
    expect(stdout).toMatch(/takes over from worker \d+, which ended \(SIGKILL\)/);
  });
});

test("the port outlasts the only worker, until a replacement cannot start", async () => {
  const project = appWith(APP);
  const server = await serve(project, 1);
  const [first] = await pidsOf(server, 1);
  const frozen = ask(server, "/freeze").catch((error) => error.code);
  await eventually(() => expect(existsSync(project.path("frozen"))).toBe(true));
  // This connection is on its way to a worker that will never take it.
  const request = get(`${server.url}/pid`, { agent: false });
  await once(request, "finish");
  process.kill(first, "SIGKILL");
  const [response] = await once(request, "response");
  const second = Number(Buffer.concat(await response.toArray()));
  expect([await frozen, response.statusCode]).toEqual(["ECONNRESET", 200]);

  project.write({ broken: "" });
  process.kill(second, "SIGKILL");
  expect(await server.exited).toBe(1);
  expect(server.stderr).toMatch(/In 0.1 s.*broken on purpose.*No worker is left/s);
});

test("when the primary is killed, a worker finishes its request and ends", async () => {
  const project = appWith(APP);
  const server = await serve(project, 1);
  const pending = ask(server, "/slow");
  await server.waitFor(/began/);
  server.child.kill("SIGKILL");
  await once(server.child, "exit");
  await isRefused(server);
  project.write({ go: "" });
  expect(await pending).toBe("finished");
  // The output closes only when the worker, which shares it, has ended too.
  expect(await server.exited).toBe("SIGKILL");
  expect(await project.sql("select what from seen where what = 'later'")).toHaveLength(1);
});

test.each([
  ["a migration fails", 'migrate("001", "not sql");', /MIGRATION FAILED/g],
  ["the app exits", "process.exit(0);", /could not start: worker \d+ ended \(exit code 0\)/g],
  [
    "only the later workers fail",
    'import { mkdirSync } from "node:fs"; mkdirSync("taken");',
    /Cannot load src\/index.ts/g,
  ],
])("if %s, the start says so once and fails", async (_, code, message) => {
  const ended = await finished(start(appWith(code), 3));
  expect([ended.code, ended.stderr.match(message)?.length]).toEqual([1, 1]);
  expect(ended.stderr).not.toContain("Listening");
  expect(ended.stderr).not.toMatch(OUR_STACK);
});

test("on a port that is taken, no worker starts", async () => {
  const holder = createServer();
  await once(holder.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void holder.close());
  const project = appWith(APP);
  const { code, stderr } = await finished(start(project, 2, holder.address().port));
  expect([code, stderr.match(/already in use/g)?.length]).toEqual([1, 1]);
  expect(existsSync(project.path(".fling"))).toBe(false);
});

test.each(["0", "-1", "1.5", "2x", "1e2", "", "auto", "129"])("%j workers are refused", (given) => {
  expect(() => parseWorkerCount(given)).toThrow("a whole number from 1 to 128");
});

test("the pause before a replacement grows with each crash, and shrinks after steady service", () => {
  let pause = 0;
  const pauses = [0, 0, 0, 900, 0, 0, 0, 0, 30_000].map((servedMs) => {
    pause = restartPause(pause, servedMs);
    return pause;
  });
  expect(pauses).toEqual([100, 200, 400, 800, 1600, 3200, 5000, 5000, 100]);
});
