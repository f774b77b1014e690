import { drizzle } from "drizzle-orm/d1";
import { sqliteTable, text } from "drizzle-orm/sqlite-core";
import { app, db, validate } from "flingkit";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import { expect, test, vi } from "vitest";
import * as z from "zod";
import { json, logOf } from "./support.js";

const note = z.strictObject({ title: z.string(), tags: z.array(z.string()).optional() });
const background: string[] = [];

app.post("/notes", validate("json", note), (c) => c.json(c.req.valid("json")));
app.patch("/notes", validate("json", note.partial()), (c) => c.json(c.req.valid("json")));
app.get("/page", validate("query", z.object({ n: z.coerce.number() })), (c) =>
  c.json(c.req.valid("query")),
);
app.post("/echo", async (c) => c.json(await c.req.json()));
app.post("/other-json", async (c) => c.json([await c.req.json(), JSON.parse("{")]));
app.get("/teapot", () => {
  throw new HTTPException(418, { message: "Short and stout" });
});
app.get("/broken", async () => {
  const missing = sqliteTable("missing", { password: text() });
  await drizzle(db).insert(missing).values({ password: "hunter2" }).returning().all();
});
app.get("/bad-value", () => db.prepare("select ?").bind(["hunter2"]).first());
app.route(
  "/mounted",
  new Hono()
    .get("/cookies", (c) => {
      c.cookie("seen", "a b", { httpOnly: true });
      c.cookie("also", "1");
      return c.json({
        one: c.req.cookie("session"),
        none: c.req.cookie("nope"),
        all: c.req.cookie(),
      });
    })
    .get("/env", async (c) => c.json(await c.env.DB.prepare("select 1 as one").first()))
    .get("/names", (c) => c.json(Object.keys({ ...c.env })))
    .get("/later", (c) => {
      c.executionCtx.waitUntil(
        c.env.DB.prepare("select 'done' as s")
          .first("s")
          .then((s) => background.push(s)),
      );
      return c.text("accepted");
    }),
);
app.get("/__fling/mine", (c) => c.text("taken"));
app.get("/not-gzipped", (c) => {
  c.header("content-encoding", "gzip");
  c.header("x-kept", "1");
  return new Response("missing", { status: 404 });
});

test("a prepared encoding does not reach a response that it was not meant for", async () => {
  const { headers } = await app.request("/not-gzipped");
  expect([headers.get("content-encoding"), headers.get("x-kept")]).toEqual([null, "1"]);
});

test("valid input reaches the handler, parsed", async () => {
  expect(await (await app.request("/notes", json({ title: "a" }))).json()).toEqual({ title: "a" });
  expect(await (await app.request("/page?n=2")).json()).toEqual({ n: 2 });
});

test("invalid input gets a 400 that names each field", async () => {
  const response = await app.request("/notes", json({ tags: ["a", 2], extra: 1 }));
  expect(response.status).toBe(400);
  expect(await response.json()).toEqual({
    error: "Invalid request body",
    fields: [
      { field: "title", message: expect.stringContaining("expected string") },
      { field: "tags.1", message: expect.stringContaining("expected string") },
      { field: "extra", message: "Unknown field" },
    ],
  });
  expect(await (await app.request("/page?n=x")).json()).toMatchObject({
    error: "Invalid request query",
    fields: [{ field: "n" }],
  });
});

test.each(["/notes", "/echo"])("malformed JSON to %s gets a 400", async (path) => {
  const response = await app.request(path, { ...json(null), body: '{"title":' });
  expect(response.status).toBe(400);
  expect(await response.json()).toMatchObject({
    fields: [{ message: "Malformed JSON in request body" }],
  });
});

test("a body that is not sent as JSON is refused rather than read as empty", async () => {
  const response = await app.request("/notes", { method: "PATCH", body: '{"title":"a"}' });
  expect(response.status).toBe(400);
  expect(await response.text()).toContain("Content-Type must be application/json");
});

test("other JSON that the app fails to parse is the app's fault", async () => {
  await logOf(async () => expect((await app.request("/other-json", json({}))).status).toBe(500));
});

test.each([
  ["/broken", "no such table: missing"],
  ["/bad-value", "D1_TYPE_ERROR"],
])(
  "an uncaught error in %s gets a plain 500, and a log entry without values",
  async (path, cause) => {
    const log = await logOf(async () => {
      const response = await app.request(`${path}?token=hunter2`);
      expect([response.status, await response.text()]).toEqual([500, "Internal Server Error"]);
    });
    expect(log).toContain(`GET ${path} failed`);
    expect(log).toContain(cause);
    expect(log).toMatch(/\n\s+at /);
    expect(log).not.toContain("hunter2");
  },
);

test("an HTTPException keeps its own answer", async () => {
  const response = await app.request("/teapot");
  expect([response.status, await response.text()]).toEqual([418, "Short and stout"]);
});

test("cookies are read and set, in a mounted app too", async () => {
  const response = await app.request("/mounted/cookies", {
    headers: { cookie: "session=x%20y; b=2" },
  });
  expect(await response.json()).toEqual({ one: "x y", all: { session: "x y", b: "2" } });
  expect(response.headers.getSetCookie()).toEqual([
    "seen=a%20b; Path=/; HttpOnly",
    "also=1; Path=/",
  ]);
});

test("Workers code finds c.env.DB and waitUntil", async () => {
  expect(await (await app.request("/mounted/env")).json()).toEqual({ one: 1 });
  expect(await (await app.request("/mounted/names")).json()).toEqual(
    expect.arrayContaining(["DB", "BUCKET", "KV"]),
  );
  await app.request("/mounted/later");
  await vi.waitFor(() => expect(background).toEqual(["done"]), 10_000);
});

test("paths under /__fling/ never reach the app", async () => {
  expect((await app.request("/__fling/mine")).status).toBe(404);
});
