import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { beforeAll, describe, expect, test } from "vitest";
import { appWith, OUR_STACK } from "../support/apps.js";
import { eventually, REPO, type Running, type TestProject } from "../support/project.js";

const LOGS = ".fling/data/logs.db";
const TOKEN = "tok_4f9a/8c+1";
const APP = `
  import { logger } from "hono/logger";
  import { sql } from "drizzle-orm";
  console.log("loading with", process.env.LEAK);
  app.use("/logged", logger());
  app.get("/logged", (c) => c.text("ok"));
  app.get("/say/:text", (c) => (console.log(c.req.param("text")), c.text("ok")));
  app.get("/levels", async (c) => {
    console.debug("fine %d", 1);
    await db.prepare("select 1").run();
    console.info("Ünïcode 100%s");
    console.warn("two\\nlines \\x07");
    console.table([{ a: 1 }]);
    throw new Error("broken");
  });
  app.get("/token", (c) => (console.log({ token: c.env.TOKEN }), c.text("ok")));
  app.get("/later", (c) => (console.log("heard", c.env.LATER), c.text("ok")));
  app.get("/query", async (c) => {
    await createOrm({}).all(sql\`select \${"private"} from nowhere\`).catch(console.error);
    console.error(new Error("Failed query: select ?\\nparams: private"));
    return c.text("ok");
  });
  app.get("/crash", (c) => {
    const token = c.env.TOKEN;
    setTimeout(() => { throw new Error("fatal " + token); }, 10);
    return c.text("ok");
  });
  app.get("/flood/:round", (c) => {
    for (let n = 0; n < 600; n++) console.log("x".repeat(20_000));
    console.error("round " + c.req.param("round"));
    return c.text("ok");
  });`;

const makeProject = (files = {}) =>
  appWith(APP, { ".fling/secrets": `TOKEN=${TOKEN}\n`, ...files });

async function logs(project, ...args: string[]) {
  return JSON.parse((await project.fling(["logs", "--json", ...args])).stdout);
}

const messages = async (project, ...args: string[]) =>
  (await logs(project, ...args)).map(({ message }) => message);

function isStored(project, message: string) {
  const file = new Sqlite(project.path(LOGS), { readonly: true });
  try {
    return file.prepare("select 1 from _fling_logs where message = ?").get(message) !== undefined;
  } finally {
    file.close();
  }
}

describe("after a server has run and crashed", () => {
  let project: TestProject;
  let server: Running;
  let entries: Record<string, string>[];
  beforeAll(async () => {
    project = makeProject();
    server = await project.serve("start", { env: { LEAK: TOKEN } });
    for (const path of ["/levels", "/logged", "/token", "/query", "/crash"]) {
      await server.fetch(path);
    }
    await server.exited;
    entries = await logs(project);
  });

  test("each entry has its level, and those of one request share an id", () => {
    const { requestId } = entries[1];
    expect(entries[0]).not.toHaveProperty("requestId");
    expect(entries.filter((entry) => entry.requestId === requestId)).toMatchObject([
      { level: "debug", message: "fine 1", time: expect.stringMatching(/Z$/) },
      { level: "info", message: "Ünïcode 100%s" },
      { level: "warn", message: "two\nlines \x07" },
      { level: "info", message: expect.stringContaining("(index)") },
      { level: "error", message: expect.stringContaining("GET /levels failed: Error: broken") },
    ]);
    expect(server.stdout).toContain("fine 1\nÜnïcode 100%s\n");
    expect(server.stderr).toContain("two\nlines");
  });

  test("Hono's logger and the crash are there", () => {
    expect(entries.map(({ message }) => message)).toContain("<-- GET /logged");
    expect(entries.at(-1).message).toContain("Uncaught exception: Error: fatal");
  });

  test("secrets and bound values are neither printed nor stored", () => {
    expect(server.stdout).toContain("loading with [secret TOKEN]\n");
    expect(server.stdout).toContain("{ token: '[secret TOKEN]' }");
    expect(server.stderr).toContain("fatal [secret TOKEN]");
    for (const text of [server.stdout, server.stderr, readFileSync(project.path(LOGS), "latin1")]) {
      expect(text).not.toContain(TOKEN);
      expect(text).not.toContain("private");
    }
  });

  test("filters combine", async () => {
    expect(await messages(project, "--search", "üNÏ", "--since", "1h")).toEqual(["Ünïcode 100%s"]);
    expect(await messages(project, "--since", "2999-01-01")).toEqual([]);
    const { stdout } = await project.fling([
      "logs",
      "--level",
      "warn",
      "--search",
      entries[1].requestId,
    ]);
    expect(stdout).toMatch(/^\S+Z warn {2}\[\w{8}\] two\n {4}lines \\x07\n\S+Z error /);
  });

  test("--limit keeps the newest, and says that there are more", async () => {
    const { stdout, stderr } = await project.fling(["logs", "-n", "2", "--json"]);
    expect(JSON.parse(stdout)).toEqual(entries.slice(-2));
    expect(stderr).toContain("Raise --limit");
  });

  test("a bad time is explained", async () => {
    const { code, stderr } = await project.fling(["logs", "--since", "yesterday"]);
    expect([code, stderr]).toEqual([1, expect.stringContaining("such as 30s")]);
    expect(stderr).not.toMatch(OUR_STACK);
  });
});

test("--follow waits for the first entry, and a secret first read meanwhile is masked", async () => {
  const project = makeProject();
  const follower = project.spawnFling(["logs", "--follow", "--json", "--search", "heard"]);
  await follower.waitFor(/Following/);
  expect(existsSync(project.path(".fling/data"))).toBe(false);

  const server = await project.serve("start", { env: { LATER: "hunter22" } });
  await server.fetch("/say/heard-first");
  await follower.waitFor(/heard-first/);
  await server.fetch("/later");
  await follower.waitFor(/LATER.*\n/);
  const lines = follower.stdout.trim().split("\n");
  expect(lines.map((line) => JSON.parse(line).message)).toEqual([
    "heard-first",
    "heard [secret LATER]",
  ]);
});

test("requests are answered while the file is locked, and their entries arrive later", async () => {
  const project = makeProject();
  const server = await project.serve("dev");
  await eventually(() => expect(isStored(project, "loading with undefined")).toBe(true));
  const rival = new Sqlite(project.path(LOGS)).exec("begin immediate");
  const until = Date.now() + 300;
  do expect((await server.fetch("/say/waiting")).status).toBe(200);
  while (Date.now() < until);
  rival.close();
  await eventually(() => expect(isStored(project, "waiting")).toBe(true));
  expect(server.stderr).not.toContain("not stored");
});

test("a file of a newer format is left alone, with one warning, and the app carries on", async () => {
  const project = makeProject({ [LOGS]: "" });
  new Sqlite(project.path(LOGS)).exec("pragma user_version = 99").close();
  const server = await project.serve();
  await server.waitFor(/Logs are printed but not stored.*format 99/);
  expect((await server.fetch("/say/still here")).status).toBe(200);
  expect(await server.stop()).toBe(0);
  expect(server.stdout).toContain("still here");
  expect(server.stderr.match(/not stored/g)).toHaveLength(1);
  expect((await project.fling(["logs"])).stderr).toContain("Upgrade flingkit");
});

test("a disk that takes no more costs the stored entries and nothing else", async () => {
  const project = makeProject();
  const limited = 'ulimit -f 2000 && exec "$0" "$1" start --port 0 --host 127.0.0.1';
  const server = project.spawn("sh", ["-c", limited, process.execPath, join(REPO, "bin/fling.js")]);
  server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
  await server.fetch("/flood/1");
  await server.waitFor(/Logs are printed but not stored/);
  // More than the queue holds.
  for (const round of [2, 3]) expect((await server.fetch(`/flood/${round}`)).status).toBe(200);
  expect(await server.stop()).toBe(0);
  expect(server.stderr).toContain("round 3");
});

test("the file stays within its limit, at the cost of the oldest entries", async () => {
  const project = makeProject();
  const server = await project.serve();
  for (let round = 1; round <= 7; round++) {
    await server.fetch(`/flood/${round}`);
    await eventually(() => expect(isStored(project, `round ${round}`)).toBe(true));
  }
  await server.stop();
  expect(statSync(project.path(LOGS)).size).toBeLessThan(51 * 1024 * 1024);
  expect([isStored(project, "round 1"), isStored(project, "round 4")]).toEqual([false, true]);
  expect((await messages(project, "-n", "2"))[0]).toMatch(/^x{16384}… \(3616 more characters\)$/);
});
