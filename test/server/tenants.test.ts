import { describe, expect, onTestFinished, test, vi } from "vitest";
import { logOf } from "../portable/support.js";
import { TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const VARS = { GREETING: "hello there", LIMITS: { notes: 3 } };

const project = new TestProject({
  "tenants.ts": "export const TENANTS = Array.from({ length: 50 }, (_, at) => 'T' + at);",
  "fling.config.ts": `import { TENANTS } from "./tenants";
    export default {
      bindings: { d1: ["MAIN", ...TENANTS], kv: ["DB"], r2: ["FILES", "AVATARS"] },
      vars: ${JSON.stringify(VARS)},
      cloudflare: { readReplication: true, wrangler: { queues: { producers: [{ binding: "JOBS", queue: "jobs" }] } } },
    };`,
  "migrations/001.sql": "create table notes_of_a_tenant (id integer primary key);",
  "src/index.ts": `import { env, waitUntil } from "cloudflare:workers";
    import { app, database, kv, migrate } from "flingkit";
    import { env as honoEnv } from "hono/adapter";
    import { TENANTS } from "../tenants";

    migrate("./migrations", { db: TENANTS });
    const atLoad = [env.GREETING, env.LIMITS, env.T7 === database("T7"), typeof env.JOBS];

    app.get("/vars", (c) => {
      console.log("said", c.env.GREETING);
      const { GREETING, LIMITS } = process.env;
      return c.json({ atLoad, hono: honoEnv(c).LIMITS, process: [GREETING, JSON.parse(LIMITS)] });
    });
    app.get("/names", async (c) => {
      await c.env.DB.put("is", "a namespace");
      await c.env.AVATARS.put("a", "b");
      return c.json([await kv.get("is"), await c.env.FILES.head("a")]);
    });
    app.post("/job", (c) => c.env.JOBS.send("a").then(() => c.body(null, 204)));
    app.post("/later", (c) => (waitUntil(new Promise((end) => setTimeout(end, 50))), c.text("ok")));
    app.post("/:tenant", async (c) => {
      const sql = "insert into notes_of_a_tenant default values returning id";
      return c.json(await c.env[c.req.param("tenant")].transaction((tx) => tx.prepare(sql).first("id")));
    });
    app.get("/socket", () => {
      const { 0: client, 1: server } = new WebSocketPair();
      server.accept();
      server.send("open");
      return new Response(null, { status: 101, webSocket: client });
    });`,
});

let [node, worker] = [];
const start = {
  Node: async () => (node ??= await project.serve()),
  workerd: async () =>
    (worker ??= await buildAndBoot(project, { bindings: VARS, queueProducers: ["JOBS"] })),
};
const cookieNames = (response) => response.headers.getSetCookie().map((each) => each.split("=")[0]);

describe.each(["Node", "workerd"])("an app with 50 tenants, on %s", (runtime) => {
  test("has its names and vars, even as it loads", async () => {
    const app = await start[runtime]();
    expect(await (await app.fetch("/vars")).json()).toEqual({
      atLoad: [VARS.GREETING, VARS.LIMITS, true, "object"],
      hono: VARS.LIMITS,
      process: [VARS.GREETING, VARS.LIMITS],
    });
    expect(await (await app.fetch("/names")).json()).toEqual(["a namespace", null]);
    await expect.poll(() => app.stdout ?? app.log()).toContain("said hello there");
  });

  test("keeps each tenant's rows apart, and hands out its bookmark", async () => {
    const app = await start[runtime]();
    const post = (path) => app.fetch(path, { method: "POST" });
    for (const [tenant, id] of [
      ["T7", 1],
      ["T7", 2],
      ["T49", 1],
    ]) {
      const response = await post(`/${tenant}`);
      expect([await response.json(), cookieNames(response)]).toEqual([
        id,
        [`fling-bookmark-${tenant}`],
      ]);
    }
    expect(cookieNames(await post("/later"))).toEqual(["fling-primary"]);
  });

  test("still opens a WebSocket", async () => {
    const { default: WebSocket } = await import("ws");
    const socket = new WebSocket(
      `${(await start[runtime]()).url.replace("http", "ws").replace(/\/$/, "")}/socket`,
    );
    const event = (name) =>
      new Promise((resolve, reject) => socket.on(name, resolve).on("error", reject));
    const [{ headers }, message] = await Promise.all([event("upgrade"), event("message")]);
    socket.close();
    expect([String(headers["set-cookie"]), String(message)]).toEqual([
      expect.stringContaining("fling-primary="),
      "open",
    ]);
  });
});

test("`fling start` migrates every tenant, and names workerd for a binding that only that has", async () => {
  const app = await start.Node();
  expect(app.stderr.match(/Applied migration 001 to T\d+\n/g)).toHaveLength(50);
  expect((await app.fetch("/job", { method: "POST" })).status).toBe(204);
});

test("the Worker carries the folder once, and migrates no tenant that it has not used", async () => {
  const { miniflare } = await start.workerd();
  expect(
    project.read(".fling/build/worker.js").match(/create table notes_of_a_tenant/g),
  ).toHaveLength(1);
  for (const name of ["MAIN", "T8"]) {
    const sql = "select name from sqlite_master where name not glob '_cf_*'";
    expect(await (await miniflare.getD1Database(name)).prepare(sql).raw()).toEqual([]);
  }
});

test("vars leave process.env once a tool has loaded the app, so that they cannot steer it", async () => {
  const { loadProject } = await import("../../dist/core/project/project.js");
  const { prepareForApp } = await import("../../dist/server/workers/prepare.js");
  const { withdrawSecrets } = await import("../../dist/platforms/node/secrets/environment.js");
  vi.stubEnv("GREETING", "the operator's");
  onTestFinished(() => void vi.unstubAllEnvs());
  const log = await logOf(() => {
    const exposed = prepareForApp(loadProject(project.root));
    expect(process.env.GREETING).toBe(VARS.GREETING);
    withdrawSecrets(exposed);
  });
  expect([process.env.GREETING, process.env.LIMITS]).toEqual(["the operator's", undefined]);
  expect(log).toContain("GREETING in the environment is ignored");
});

test("a secret cannot take the name of a var", async () => {
  const { code, stderr } = await project.fling(["secret", "set", "GREETING=other"]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("`vars` in fling.config.ts has")]);
});
