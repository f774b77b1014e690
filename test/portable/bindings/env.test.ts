import { expect, test } from "vitest";
import { configure } from "./configure.js";

const vars = { GREETING: "hello there", LIMIT: 0, flags: { beta: [true, null] } };
await configure({
  // The first namespace is not called KV, and a further bucket takes no default name.
  bindings: { d1: ["ACME", "GLOBEX"], r2: ["BUCKET", "AVATARS"], kv: ["SESSIONS"] },
  vars,
});
const { app, database, db, kv, migrate, secrets, storage } = await import("flingkit");
const { logOf, inWorkerd } = await import("../support.js");

let isBroken = true;
const ran = [];
migrate("001", () => void ran.push("first"));
migrate("001", "create table notes (body not null)", { db: "GLOBEX" });
migrate("002", (own) => isBroken && own.exec("insert into notes values (null)"), { db: "GLOBEX" });

let env = {};
app.get("/env", (c) => {
  env = c.env;
  return c.json(Object.keys({ ...c.env }));
});
app.get("/notes", async (c) => c.json(await c.env.GLOBEX.prepare("select * from notes").raw()));

test("a request migrates the first database and those that it uses, and a failure stops only their users", async () => {
  let status = 0;
  const log = await logOf(async () => {
    status = (await app.request("/notes")).status;
  });
  expect([status, ran]).toEqual([503, ["first"]]);
  expect(log).toMatch(/In the database GLOBEX:\n {2}=+\n {2}MIGRATION FAILED: 002/);
  expect(await db.prepare("select 1").raw()).toEqual([[1]]);

  const health = async () => (await app.request("/__fling/health")).json();
  await logOf(async () => expect((await health()).failing).toEqual(["migrations"]));
  isBroken = false;
  await expect.poll(health, { timeout: 60_000 }).toEqual({ status: "ok" });
  expect(await (await app.request("/notes")).json()).toEqual([]);
});

test("c.env has each listed name, and no default one beside them", async () => {
  const names = await (await app.request("/env")).json();
  expect(names).toEqual(expect.arrayContaining(["ACME", "GLOBEX", "AVATARS", "SESSIONS", "flags"]));
  expect(env.ACME).toBe(db);
  expect(env.GLOBEX).toBe(database("GLOBEX"));
  expect(() => database("DB")).toThrow("It has ACME, GLOBEX");
  await kv.put("who", "Ada");
  expect(await env.SESSIONS.get("who")).toBe("Ada");
  // This suite's Worker also has a DB and a KV of its own, which a build would not give it.
  if (!inWorkerd) expect(["DB" in env, "KV" in env]).toEqual([false, false]);
});

test("a further bucket holds objects of its own", async () => {
  await storage.put("a", "first");
  await env.AVATARS.put("a", "further");
  const texts = [env.BUCKET, env.AVATARS].map(async (each) => (await each.get("a")).text());
  expect(await Promise.all(texts)).toEqual(["first", "further"]);
});

test("vars are JSON values, and no secrets", () => {
  expect({ ...env }).toMatchObject(vars);
  expect(secrets.has("GREETING")).toBe(false);
  expect(() => secrets.get("GREETING")).toThrow("`vars` in fling.config.ts has that name");
  expect(() => secrets.get("AVATARS")).toThrow("`bindings` in fling.config.ts");
});
