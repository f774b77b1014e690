import { EventEmitter, once } from "node:events";
import { expect, test } from "vitest";
import * as z from "zod";
import { TestProject } from "../support/project.js";

process.env.FLING_TEST_PROJECT = new TestProject({
  "fling.config.ts": `export default {
    target: "node",
    bindings: { d1: ["DB", "ACME"], r2: ["BUCKET", "AVATARS"], kv: ["KV", "SESSIONS"] },
    vars: { PLAN: "free", LIMITS: { notes: 3 } },
    migrations: { ACME: "./acme" },
    cloudflare: { wrangler: {
      ai: { binding: "AI" },
      durable_objects: { bindings: [{ name: "ROOMS", class_name: "Room", script_name: "other" }] },
    } },
  };`,
  "acme/0_plans.sql": "create table plans (name); insert into plans values ('gold');",
}).root;
const { createTestApp } = await import("flingkit/testing");
const { app, database, db, migrate, task } = await import("flingkit");

const acme = database("ACME");
const mail = task("mail", z.null(), () => {});
migrate("1", "create table notes (body); insert into notes values ('seed')", {
  db: ["DB", "ACME"],
});

app.post("/use", async ({ env, json }) => {
  const notes = await env.ACME.prepare("select count(*) as n from notes").first("n");
  const found = [notes, await env.SESSIONS.get("a"), (await env.AVATARS.head("a"))?.size ?? null];
  await env.ACME.exec("insert into notes values ('more')");
  await Promise.all([env.SESSIONS.put("a", "b"), env.AVATARS.put("a", "b")]);
  return json(found);
});
app.get("/vars", (c) => c.json([c.env.PLAN, c.env.LIMITS.notes++, process.env.PLAN]));
app.get("/ai", async (c) => c.json(await c.env.AI.run("model")));

const answer = async (tested, path, init) => (await tested.request(path, init)).json();

test("each app has fresh, migrated copies of every resource", async () => {
  const [one, two] = [await createTestApp(), await createTestApp()];
  const use = (tested) => answer(tested, "/use", { method: "POST" });
  expect([await use(one), await use(one), await use(two)]).toEqual([
    [1, null, null],
    [2, "b", 1],
    [1, null, null],
  ]);
});

test("vars come from the config, unless the test gives others", async () => {
  const [paid, plain] = [await createTestApp({ vars: { PLAN: "paid" } }), await createTestApp()];
  expect(await answer(paid, "/vars")).toEqual(["paid", 3, "paid"]);
  expect(await answer(plain, "/vars")).toEqual(["free", 3, "free"]);
  plain.vars.PLAN = "trial";
  expect(await answer(plain, "/vars")).toEqual(["trial", 4, "trial"]);
});

test("a test can stand in for a binding that only workerd has", async () => {
  const tested = await createTestApp({ bindings: { AI: { run: async (model) => [model] } } });
  expect(await answer(tested, "/ai")).toEqual(["model"]);
  expect((await (await createTestApp()).request("/ai")).status).toBe(500);
});

app.get("/find", (c) => {
  const [[name, found], ...rest] = Object.entries(c.env).filter(
    ([, value]) => "idFromName" in Object(value) && typeof value.idFromName === "function",
  );
  expect([name, rest]).toEqual(["ROOMS", []]);
  expect(() => found.idFromName("a")).toThrow("fling dev --workerd");
  return c.json("found");
});

test("a library that looks through env finds a Durable Object, whose use names workerd", async () => {
  expect(await answer(await createTestApp(), "/find")).toBe("found");
});

test("the config's migrations reach each test's database", async () => {
  for (const _ of [1, 2]) {
    await createTestApp();
    expect(await acme.prepare("delete from plans returning name").raw()).toEqual([["gold"]]);
  }
});

test.each([
  [{ secrets: { PLAN: "a" } }, "`vars` in fling.config.ts has"],
  [{ vars: { ACME: "a" } }, "which is a binding"],
  [{ bindings: { ACME: {} } }, "no binding named ACME"],
])("a name that the app would never find is refused: %j", async (options, message) => {
  await expect(createTestApp(options)).rejects.toThrow(message);
});

test("a transaction on a further database cannot enqueue a task, which it could not take back", async () => {
  const tested = await createTestApp();
  await expect(acme.transaction(() => mail.enqueue(null))).rejects.toThrow("the first database");
  expect(await tested.runDueTasks()).toEqual([]);
});

test("of two interactive transactions that wait for each other's database, one fails", async () => {
  await createTestApp();
  await acme.exec("select 1");
  const entered = [];
  const cross = (own, other) =>
    own.transaction(async (tx) => {
      await tx.exec("delete from notes");
      await new Promise((go) => entered.push(go) === 2 && entered.map((each) => each()));
      return other.prepare("update notes set body = body returning body").first("body");
    });
  expect(await Promise.allSettled([cross(db, acme), cross(acme, db)])).toMatchObject([
    { value: "seed" },
    { reason: { code: "TRANSACTION_CONFLICT" } },
  ]);
});

test("with the target node, a read outside an open transaction is answered, as in production", async () => {
  await createTestApp();
  const notes = () => db.prepare("select count(*) as n from notes").first("n");
  const events = new EventEmitter();
  const open = db.transaction(async () => {
    await db.exec("insert into notes values ('pending')");
    events.emit("written");
    await once(events, "read");
  });
  await once(events, "written");
  expect(await notes()).toBe(1);
  events.emit("read");
  await open;
  expect(await notes()).toBe(2);
});
