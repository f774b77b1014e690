import { AsyncLocalStorage } from "node:async_hooks";
import { integer, sqliteTable } from "drizzle-orm/sqlite-core";
import { stream } from "hono/streaming";
import { beforeEach, expect, test } from "vitest";
import { configure } from "./configure.js";
import { lagging } from "./lagging.js";

await configure({
  bindings: { d1: ["DB", "ACME", "GLOBEX", "REPLICA"] },
  cloudflare: { readReplication: true },
});
const { app, createOrm, database, db, migrate } = await import("flingkit");

// The last two databases are the replicas of the first two.
const platform = globalThis[Symbol.for("flingkit")].runtime.host.platform();
const [main, acme] = Object.entries({ DB: "REPLICA", ACME: "GLOBEX" }).map(([name, replica]) => {
  const value = lagging(platform.named(name).DB, platform.named(replica).DB);
  Object.defineProperty(platform.named(name), "DB", { value });
  return value;
});

migrate("001", "create table notes (id integer primary key)", { db: ["DB", "ACME"] });
const notes = sqliteTable("notes", { id: integer().primaryKey() });
const orm = createOrm({ notes });
const add = (to = db) => to.prepare("insert into notes default values").run();
const count = (from = db) => from.prepare("select count(*) as n from notes").first("n");

let handler = (_c) => undefined;
app.all("/do", async (c) => {
  const answer = await handler(c);
  return answer instanceof Response ? answer : c.json(answer ?? null);
});

/** A browser: it keeps its cookies. */
function client(jar = new Map()) {
  const send = async (method, work, headers = {}) => {
    handler = work;
    const cookie = [...jar].map((pair) => pair.join("=")).join("; ");
    const response = await app.request("/do", { method, headers: { cookie, ...headers } });
    for (const line of response.headers.getSetCookie()) jar.set(...line.split(";")[0].split("="));
    return response;
  };
  const get = async (work, headers) => (await send("GET", work, headers)).json();
  const post = (work, headers) => send("POST", work, headers);
  return { jar, send, get, post, count: (from) => get(() => count(from)) };
}

const outside = AsyncLocalStorage.snapshot();

let isFirst = true;
beforeEach(async () => {
  if (isFirst) return;
  for (const name of ["DB", "ACME"]) await database(name).exec("delete from notes");
  await Promise.all([main.catchUp(), acme.catchUp()]);
});

test("nobody meets a replica that the migrations have not reached", async () => {
  isFirst = false;
  for (const from of [db, db, database("ACME"), database("ACME")])
    expect(await client().count(from)).toBe(0);
  expect(main.servedBy).not.toContain("replica");
});

test.each([
  ["db", () => add(), () => count()],
  ["c.env", (c) => add(c.env.ACME), (c) => count(c.env.ACME)],
  ["the ORM", () => orm.insert(notes).values({}), () => orm.$count(notes)],
  ["a transaction", () => orm.transaction((tx) => tx.insert(notes).values({}).returning())],
  ["a session of the app's own", () => add(db.withSession())],
  [
    "a statement that starts with WITH",
    () => db.exec("with a as (select 1) insert into notes select * from a"),
  ],
  ["a request to the app itself", () => app.request("/add", { method: "POST" })],
])("a client reads what it wrote through %s, while others lag", async (_how, write, read) => {
  const [ada, bob] = [client(), client()];
  const look = read ?? (() => count());
  const inRequest = await ada.post(async (c) => (await write(c)) && look(c));
  expect([await inRequest.json(), await ada.get(look), await bob.get(look)]).toEqual([1, 1, 0]);
  expect([...ada.jar.keys()]).toEqual([expect.stringMatching(/^fling-bookmark-(DB|ACME)$/)]);

  await Promise.all([main.catchUp(), acme.catchUp()]);
  main.servedBy.length = acme.servedBy.length = 0;
  expect([await ada.get(look), await bob.get(look)]).toEqual([1, 1]);
  expect([...main.servedBy, ...acme.servedBy]).toEqual(["replica", "replica"]);
});
app.post("/add", async (c) => c.json(await add()));

test("of two parallel writes, the earlier one may answer last", async () => {
  const ada = client();
  await ada.post(async () => {
    await add();
    await main.catchUp();
    // Started outside this request's scope, as a browser's second request is.
    await outside(() => ada.post(() => add()));
  });
  expect([await ada.count(), await client().count()]).toEqual([2, 1]);
});

test("a bookmark that the app's own session was given reaches no other client", async () => {
  const { withSession } = main;
  // As in workerd, a session keeps the bookmark that sorts last, whatever D1 answers.
  main.withSession = (at) =>
    at === "zzz" ? { ...withSession("first-primary"), getBookmark: () => at } : withSession(at);
  await client().post(() => add(db.withSession("zzz")));
  main.withSession = withSession;
  const ada = client();
  await ada.post(() => add());
  expect(ada.jar.get("fling-bookmark-DB")).toMatch(/^0\d{7}-0000$/);
});

test("a client without cookies sends the header back, which holds every database's bookmark", async () => {
  const first = (await client().post(() => add())).headers.get("fling-bookmark");
  const second = await client().post((c) => add(c.env.ACME), { "fling-bookmark": first });
  const both = (c) => Promise.all([count(), count(c.env.ACME)]);
  const headers = { "fling-bookmark": second.headers.get("fling-bookmark") };
  expect([await client().get(both, headers), await client().get(both)]).toEqual([
    [1, 1],
    [0, 0],
  ]);
});

test("transactions read the primary, in a session's ORM too, and so does code outside a request", async () => {
  await add();
  expect([await count(), await client().count()]).toEqual([1, 0]);
  expect(await client().get(async () => [await db.transaction(count), await count()])).toEqual([
    1, 1,
  ]);

  const inSession = async () => {
    const own = createOrm({ notes }, { db: db.withSession() });
    const before = await own.$count(notes);
    return [before, await own.transaction((tx) => tx.$count(notes)), await own.$count(notes)];
  };
  expect(await inSession()).toEqual([0, 1, 1]);

  const session = db.withSession();
  await count(session);
  await db.transaction(() => add(session));
  expect(await count(session)).toBe(2);
});

test.each([
  "99999999-0000",
  "zzz",
  "first-unconstrained",
  "%00%0d%0a",
  "9".repeat(5000),
  "00000000-0000",
])("a forged or stale bookmark fails no request, and reaches nobody else: %#", async (forged) => {
  const eve = () => client(new Map([["fling-bookmark-DB", forged]]));
  expect(await eve().count()).toBe(0);
  const writer = eve();
  expect((await writer.post(() => add())).status).toBe(200);
  expect(writer.jar.get("fling-bookmark-DB")).toMatch(/^0\d{7}-0000$/);
  expect([await writer.count(), await client().count()]).toEqual([1, 0]);
});

test("a reply to a read, or one for shared caches, carries no marks", async () => {
  const ada = client();
  await ada.post(() => add());
  const cached = async (c) => c.json(await add(), 200, { "cache-control": "public, max-age=60" });
  for (const work of [() => count(), cached]) {
    const { headers } = await ada.send("GET", work);
    expect([headers.get("set-cookie"), headers.get("fling-bookmark")]).toEqual([null, null]);
  }
});

test("a reply whose headers are locked keeps them and its body, and gains the marks", async () => {
  const ada = client();
  const response = await ada.post(async () => (await add()) && fetch("data:text/plain,kept"));
  expect([await response.text(), response.headers.get("content-type")]).toEqual([
    "kept",
    "text/plain",
  ]);
  expect(response.headers.get("set-cookie")).toMatch(
    /Max-Age=3600; Path=\/; HttpOnly; SameSite=Lax$/,
  );
  expect(await ada.count()).toBe(1);
});

test.each([
  ["waitUntil", (c, write) => c.executionCtx.waitUntil(write())],
  ["a stream", (c, write) => stream(c, write)],
])("a client reads what %s wrote after the reply", async (_how, later) => {
  const ada = client();
  let release = () => {};
  const written = new Promise((resolve) => {
    release = resolve;
  });
  let done = written;
  await ada.post((c) =>
    later(c, () => {
      done = written.then(() => add());
      return done;
    }),
  );
  release();
  await done;
  expect([await ada.count(), await client().count()]).toEqual([1, 0]);

  ada.jar.set("fling-primary", String(Date.now() - 1));
  expect(await ada.count()).toBe(0);
});

test("a client whose write was refused sees the row that was in its way", async () => {
  await db.exec("insert into notes values (1)");
  const ada = client();
  expect((await ada.post(() => orm.insert(notes).values({ id: 1 }))).status).toBe(409);
  expect([await ada.count(), await client().count()]).toEqual([1, 0]);
});

test("a client with too many bookmarks reads from the primaries instead of getting more", async () => {
  const ada = client(new Map([..."abcdefgh"].map((name) => [`fling-bookmark-${name}`, "1"])));
  await ada.post(() => add());
  expect([ada.jar.has("fling-bookmark-DB"), await ada.count()]).toEqual([false, 1]);
});
