import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { app, cron, db, kv, migrate, onFailure, secrets, storage } from "flingkit";
import { createTestApp } from "flingkit/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { logOf, rows } from "../portable/support.js";

let migrationRuns = 0;
migrate(
  "1_tables",
  "create table log (text); create table child (id references parent (id)); create table parent (id primary key);",
);
migrate("2_seed", async () => {
  migrationRuns++;
  await note("seed");
});

const note = (text: string) => db.prepare("insert into log values (?)").bind(text).run();
const notes = async () => (await rows("select text from log")).flat();

app.all("/echo", async (c) =>
  c.json([c.req.method, c.req.header("content-type"), await c.req.text(), c.env.TOKEN]),
);
app.post("/later/:text", (c) => {
  const second = () => c.executionCtx.waitUntil(sleep(5).then(() => note(c.req.param("text"))));
  c.executionCtx.waitUntil(sleep(5).then(second));
  return c.body(null, 202);
});
app.post("/stuck", (c) => {
  c.executionCtx.waitUntil(new Promise(() => {}));
  return c.body(null, 202);
});
app.get("/fails", () => Promise.reject(new Error("no luck")));
cron("nightly", "0 3 * * *", async ({ scheduledFor }) => {
  await note(scheduledFor.toISOString());
  return "done";
});
cron("broken", "0 4 * * *", () => Promise.reject(new Error("no luck")));
storage.on("created", { prefix: "inbox/" }, async ({ key }) => void (await note(key)));
storage.on("created", { prefix: "slow/" }, async ({ key }) => {
  await vi.advanceTimersByTimeAsync(3_600_000);
  await note(key);
});

test.each([1, 2])("each app starts from the migrations, which run once (%i)", async () => {
  await createTestApp();
  expect(await notes()).toEqual(["seed"]);
  expect([await kv.get("k"), await storage.get("k")]).toEqual([null, null]);
  await Promise.all([note("mine"), kv.put("k", "v"), storage.put("k", "v")]);
  expect([await kv.get("k"), await (await storage.get("k"))?.text()]).toEqual(["v", "v"]);
  expect(migrationRuns).toBe(1);
  expect(existsSync(`${process.env.FLING_DIR}/data`)).toBe(false);
});

test("the copy of the database keeps D1's rules", async () => {
  await createTestApp();
  await expect(rows("insert into child values (1)")).rejects.toThrow("FOREIGN KEY");
  await expect(rows("create temp table t (a)")).rejects.toThrow("not authorized");
});

test("JSON is posted also when the method is undefined", async () => {
  const app = await createTestApp();
  const response = await app.request("/echo", { json: 1, method: undefined });
  expect((await response.json())[0]).toBe("POST");
});

test("settled waits for an onFailure listener, and gives up on one that hangs", async () => {
  const app = await createTestApp();
  onTestFinished(onFailure(() => new Promise(() => {})));
  onTestFinished(onFailure((error) => sleep(20).then(() => note(error.message))));
  await logOf(() => app.request("/fails"));
  await app.settled();
  expect(await notes()).toEqual(["seed", "no luck"]);
});

test("requests take JSON, the options of fetch, or a Request", async () => {
  const { request } = await createTestApp();
  const echo = async (...args) => (await (await request(...args)).json()).slice(0, 3);
  expect(await echo("/echo", { json: null })).toEqual(["POST", "application/json", "null"]);
  expect(
    await echo("/echo", { method: "PUT", json: 1, headers: { "content-type": "a/b" } }),
  ).toEqual(["PUT", "a/b", "1"]);
  expect(await echo(new Request("https://example.com/echo"))).toEqual(["GET", null, ""]);
});

test("the secrets are those given, and can change", async () => {
  process.env.FROM_THE_SHELL = "real";
  const testApp = await createTestApp({ secrets: { TOKEN: "one" } });
  expect([secrets.get("TOKEN"), secrets.has("FROM_THE_SHELL")]).toEqual(["one", false]);
  testApp.secrets.TOKEN = "two";
  expect((await (await testApp.request("/echo")).json()).at(-1)).toBe("two");
  await createTestApp();
  expect(secrets.has("TOKEN")).toBe(false);
  expect(() => secrets.get("TOKEN")).toThrow("createTestApp({ secrets");
  await expect(createTestApp({ secrets: { token: "x" } })).rejects.toThrow("cannot name a secret");
});

test("`settled` waits for this app's background work, however it was started", async () => {
  await (await createTestApp()).request("/stuck", { method: "POST" });
  const testApp = await createTestApp();
  await testApp.request("/later/kit", { method: "POST" });
  expect(await notes()).toEqual(["seed"]);
  await testApp.settled();
  await app.request("/later/hono", { method: "POST" });
  await storage.put("inbox/a", "");
  await testApp.settled();
  expect((await notes()).sort()).toEqual(["hono", "inbox/a", "kit", "seed"]);
});

test("fake timers neither hold up nor cut short what flingkit does", async () => {
  const testApp = await createTestApp();
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await Promise.all([storage.put("slow/a", ""), kv.put("k", "v")]);
  await testApp.settled();
  await testApp.runJob("nightly", { scheduledFor: new Date(0) });
  expect(await notes()).toEqual(["seed", "slow/a", "1970-01-01T00:00:00.000Z"]);

  const [client, server] = Object.values(new WebSocketPair());
  const heard = new Promise((resolve) => server.addEventListener("message", resolve));
  client.accept();
  server.accept();
  client.send("hello");
  expect((await heard).data).toBe("hello");
});

test("cron jobs run at a chosen time", async () => {
  const { runDueJobs, runJob } = await createTestApp();
  expect(await runDueJobs(new Date("2030-01-01T02:59Z"))).toEqual([]);
  expect(await runDueJobs(new Date("2030-01-01T03:00Z"))).toMatchObject([{ result: "done" }]);
  await runJob("nightly", { scheduledFor: new Date("2020-05-05T12:00Z") });
  expect(await notes()).toEqual(["seed", "2030-01-01T03:00:00.000Z", "2020-05-05T12:00:00.000Z"]);
  await logOf(async () => expect((await runJob("broken")).error).toContain("no luck"));
});

describe.concurrent("concurrent tests", () => {
  test.for(["a", "b", "c"])("%s sees only its own data", async (name, { expect }) => {
    const testApp = await createTestApp();
    await testApp.request(`/later/${name}`, { method: "POST" });
    await testApp.settled();
    expect(await testApp.run(notes)).toEqual(["seed", name]);
    testApp.close();
  });
});

test("a migration that uses KV or a secret runs for each app, and its failure is reported", async () => {
  migrate("3_owner", () => kv.put("owner", secrets.get("OWNER")));
  await expect(createTestApp()).rejects.toThrow("OWNER");
  for (const OWNER of ["ada", "bo"]) {
    await createTestApp({ secrets: { OWNER } });
    expect(await kv.get("owner")).toBe(OWNER);
  }
});

test("so does one that succeeds the first time", async () => {
  migrate("4_file", async () => void (await storage.put("welcome", "hi")));
  for (const OWNER of ["ada", "bo"]) {
    await createTestApp({ secrets: { OWNER } });
    expect([await kv.get("owner"), (await storage.head("welcome"))?.size]).toEqual([OWNER, 2]);
  }
});
