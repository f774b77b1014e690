import { drizzle } from "drizzle-orm/d1";
import { sqliteTable, text } from "drizzle-orm/sqlite-core";
import { app, cron, db, onFailure, secrets } from "flingkit";
import { Hono } from "hono";
import { cors } from "hono/cors";
import { requestId } from "hono/request-id";
import { timeout } from "hono/timeout";
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { logFailure } from "../../dist/core/runtime/failures.js";
import { runDueJobs } from "../../dist/modules/cron/run.js";
import { answerRequest, serveExport } from "../../dist/modules/http/exported.js";
import { redeploy } from "./migrate/deploy.js";
import { setSecrets } from "./set-secrets.js";
import { rows } from "./support.js";
import { resetTo, run, sleep } from "./transactions/support.js";

let work: (c?) => unknown;
const handle = async (c?) => new Response(String(await work(c)));
const fail = () => Promise.reject(new Error("broken"));
const clash = () => run(db, "insert into seen values (1), (1)");
const ask = (path = "/notes/7", init?: RequestInit) =>
  answerRequest(new Request(`http://app${path}`, init), {});

let reported: Error[];
const rethrow = (error: Error) => {
  reported.push(error);
  throw error;
};
const withRoutes = (hono) =>
  hono
    .use(cors(), requestId())
    .use("/late", timeout(1))
    .all("/late", () => sleep(50))
    .all("/notes/:id", handle);

withRoutes(app).route("/sub", new Hono().onError(rethrow).all("/notes", handle));
cron("nightly", "0 3 * * *", () => work());

let told: [Error, Record<string, unknown>][];
let log: string[];
const listen = (listener) => onTestFinished(onFailure(listener));

beforeEach(async () => {
  await resetTo("create table seen (what unique)");
  [told, log, reported] = [[], [], []];
  vi.spyOn(console, "error").mockImplementation((line) => void log.push(line));
  listen((error, context) => told.push([error, context]));
});
afterEach(() => {
  serveExport(undefined);
  redeploy();
  vi.restoreAllMocks();
});

/** Checks that the answer, the log and the listener agree on one id. Gives the listener's context. */
function expectOneId(response: Response, status: number) {
  const id = response.headers.get("x-request-id");
  expect([response.status, id]).toEqual([status, expect.stringMatching(/^[\da-f]{8}$/)]);
  expect(log).toEqual([expect.stringMatching(`^\\[${id}\\] `)]);
  expect(told).toEqual([[expect.any(Error), expect.objectContaining({ requestId: id })]]);
  return told[0][1];
}

describe.each([
  ["app", undefined],
  ["an exported Hono app", withRoutes(new Hono())],
  ["one whose onError rethrows", withRoutes(new Hono()).onError(rethrow)],
  ["an exported fetch", { fetch: () => handle() }],
])("in %s", (name, exported) => {
  const hasRoutes = name !== "an exported fetch";
  beforeEach(() => serveExport(exported));

  test("a 500 has the id of its log entry, whatever id the client sent", async () => {
    work = fail;
    const headers = { "x-request-id": "deadbeef", "cf-ray": "deadbeef" };
    const response = await ask("/notes/7?token=hunter2", { method: "PUT", headers });
    expect(expectOneId(response, 500)).toEqual({
      source: "route",
      requestId: expect.any(String),
      method: "PUT",
      path: "/notes/7",
      route: hasRoutes ? "/notes/:id" : undefined,
    });
    expect(JSON.stringify([log, told])).not.toMatch(/deadbeef|hunter2/);
  });

  test.each([
    ["a thrown string", 500, () => Promise.reject("broken")],
    ["a thrown object that has no text", 500, () => Promise.reject(Object.create(null))],
    ["a passing fault", 503, () => Promise.reject(new Error("D1_ERROR: Network connection lost."))],
  ])("so has %s", async (_, status, failing) => {
    work = failing;
    expectOneId(await ask(), status);
  });

  test.runIf(hasRoutes)("so has a timeout", async () => {
    expectOneId(await ask("/late"), 504);
  });

  test.each([
    ["/notes/7", "migration"],
    ["/__fling/health", "health"],
  ])("so has a failed migration, at %s", async (path, source) => {
    redeploy({ bad: "insert into missing values (1)" });
    expect(expectOneId(await ask(path), 503).source).toBe(source);
  });

  test("a broken constraint is a 409, and no failure", async () => {
    work = clash;
    const response = await ask();
    expect([response.status, response.headers.get("content-type")]).toEqual([
      409,
      "application/json",
    ]);
    expect(await response.json()).toMatchObject({ fields: [{ field: "what" }] });
    expect([log, told]).toEqual([[], []]);
  });
});

test("the listener gets no secret and no bound value, in any part of the error", async () => {
  setSecrets({ TOKEN: "tok_1234" });
  const missing = sqliteTable("missing", { password: text() });
  work = async () => {
    const token = secrets.get("TOKEN");
    const query = drizzle(db).insert(missing).values({ password: "hunter2" }).returning();
    const cause = await query.all().catch((error) => error);
    throw Object.assign(new TypeError(`no ${token}`, { cause }), { code: "NO", sent: { token } });
  };
  await ask("/notes/tok_1234");
  const [[error, context]] = told;
  expect(error).toMatchObject({ name: "TypeError", code: "NO", message: "no [secret TOKEN]" });
  expect(error.stack).toMatch(/^TypeError: no \[secret TOKEN\]\n\s+at .*failures\.test/s);
  const whole = JSON.stringify([error, context], (_, part) =>
    part instanceof Error
      ? Object.getOwnPropertyNames(part).map((name) => [name, part[name]])
      : part,
  );
  expect(whole).toContain("no such table: missing");
  expect(whole).not.toMatch(/hunter2|tok_1234/);
});

test("nor a bound value that SQLite quotes as a bad JSON path", async () => {
  work = () => run(db, "select json_extract('{}', ?)", "it's\nhunter2");
  await ask();
  expect(told[0][0].message).toContain("JSON path");
  expect(log + told[0][0].stack).not.toContain("hunter2");
});

test("a thrown object is known by its message, and by nothing else that it holds", async () => {
  work = () => Promise.reject({ message: "Card declined", card: "4242" });
  await ask();
  expect(told[0][0].message).toBe("Card declined");
  expect(log).toEqual([expect.stringMatching(/failed: Card declined$/)]);
});

test.each([
  ["throws", () => JSON.parse("{"), /listener failed: SyntaxError/],
  ["rejects", fail, /listener failed: Error: broken/],
  ["makes a request that fails", () => app.request("/notes/8"), /GET \/notes\/8 failed/],
  ["hangs", () => new Promise(() => {}), /GET \/notes\/7 failed/],
])("a listener that %s changes no answer, and is told once", async (_, listener, logged) => {
  work = fail;
  const later = vi.fn();
  listen(listener);
  listen(later);
  expect((await ask()).status).toBe(500);
  await vi.waitFor(() => expect(log.join("\n")).toMatch(logged), 10_000);
  expect([told.length, later.mock.calls.length]).toEqual([1, 1]);
});

test("a listener's write is no part of the transaction around the failure", async () => {
  listen((error) => run(db, "insert into seen values (?)", error.message));
  const transaction = db.transaction(async () => {
    await run(db, "insert into seen values ('undone')");
    logFailure("It failed", new Error("kept"), { source: "server" });
    throw new Error("rolled back");
  });
  await expect(transaction).rejects.toThrow("rolled back");
  await vi.waitFor(
    async () => expect(await rows("select * from seen")).toEqual([["kept"]]),
    10_000,
  );
});

test("waitUntil work and cron jobs are told of", async () => {
  work = (c) => c.executionCtx.waitUntil(fail());
  expect((await ask()).status).toBe(200);
  await vi.waitFor(() => expect(told).toHaveLength(1));
  work = fail;
  await runDueJobs(Date.parse("2030-01-01T03:00Z"));
  expect(told.map(([error, context]) => [error.message, context])).toEqual([
    ["broken", { source: "waitUntil", method: "GET", requestId: expect.any(String) }],
    ["broken", { source: "cron", name: "nightly" }],
  ]);
});

test("a sub-app's onError that rethrows keeps flingkit's answers", async () => {
  work = clash;
  expect((await ask("/sub/notes")).status).toBe(409);
  work = fail;
  expect(expectOneId(await ask("/sub/notes"), 500).route).toBe("/sub/notes");
  expect(reported).toHaveLength(2);
});

// Last, since `app` keeps this handler.
test("so does that of `app`, which is called once however much middleware there is", async () => {
  app.onError(rethrow);
  for (const [status, failing] of [
    [409, clash],
    [400, (c) => c.req.json()],
    [500, fail],
  ]) {
    work = failing;
    const { status: given, headers } = await ask("/notes/7", { method: "POST", body: "{" });
    expect([given, headers.get("access-control-allow-origin")]).toEqual([status, "*"]);
  }
  expect([reported.length, told.length]).toEqual([3, 1]);
});
