import { eq } from "drizzle-orm";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { app, createOrm, db } from "flingkit";
import { Hono } from "hono";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { currentPlatform } from "../../dist/core/runtime/host.js";
import { answerRequest, serveExport } from "../../dist/modules/http/exported.js";
import { redeploy } from "./migrate/deploy.js";
import { raw, resetTo, run, withTrips } from "./transactions/support.js";

const FAULTS = [
  "D1_ERROR: Network connection lost.",
  "Network connection lost.",
  "D1_ERROR: D1 DB reset because its code was updated.",
  "D1_ERROR: D1 DB storage operation exceeded timeout which caused object to be reset.",
  "D1_ERROR: D1 DB is overloaded. Too many requests queued.",
  "D1_ERROR: D1 DB's isolate exceeded its memory limit and was reset.",
  "D1_ERROR: D1 DB exceeded its CPU time limit and was reset.",
  "D1_ERROR: Currently processing a long-running import.",
  "D1_ERROR: Replica disconnected from primary.",
  "D1_ERROR: Can't read from request stream because client disconnected.",
  "D1_ERROR: internal error; reference = 8j521so1",
];

const visits = sqliteTable("visits", { id: integer().primaryKey(), who: text() });
const orm = createOrm({ visits });
const ADD = "insert into visits (who) values ('a')";
const WRITES = {
  db: () => run(db, ADD),
  batch: () => db.batch([db.prepare(ADD)]),
  orm: () => orm.insert(visits).values({ who: "a" }),
  transaction: () => db.transaction((tx) => run(tx, ADD)),
  "orm-transaction": () =>
    orm.transaction(async (tx) => {
      await tx.select().from(visits).where(eq(visits.id, 1));
      await tx.insert(visits).values({ who: "a" });
    }),
};

let work: () => Promise<unknown>;
const handle = async () => new Response(String(await work()));
app.post("/", handle);

const count = async () => (await raw(db, "select count(*) from visits"))[0][0];
const post = async () => {
  const reply = await answerRequest(new Request("http://app/", { method: "POST" }), {});
  return [reply.status, reply.headers.has("retry-after")];
};

/** The real database does the work, and its answer is lost once a row is in. */
async function losing(message: string, write: () => unknown) {
  const look = currentPlatform().DB.prepare("select count(*) n from visits");
  const before = await look.first("n");
  return withTrips(
    async (send) => {
      const reply = await send();
      if ((await look.first("n")) > before) throw new Error(message);
      return reply;
    },
    async () => write(),
  );
}

beforeEach(async () => {
  await resetTo("create table visits (id integer primary key, who)");
  vi.spyOn(console, "error").mockImplementation(() => {});
});
afterEach(() => {
  serveExport(undefined);
  vi.restoreAllMocks();
});

describe.each([
  ["app", undefined],
  ["an exported Hono app", new Hono().post("/", handle)],
  ["an exported fetch", { fetch: handle }],
])("in %s", (_, exported) => {
  test.each(Object.keys(WRITES))("a fault under %s is a 503, and one write", async (way) => {
    serveExport(exported);
    for (const [at, message] of FAULTS.entries()) {
      work = () => losing(message, WRITES[way]);
      expect([await post(), await count()], message).toEqual([[503, true], at + 1]);
    }
  });
});

test("data that reads like such a fault is no reason to come back", async () => {
  const words = "Network connection lost.";
  for (const failing of [
    () => run(db, `delete from \`${words}\``),
    () => run(db, "select ?", new Error(words)),
    () => losing("D1_ERROR: Something else", () => orm.insert(visits).values({ who: words })),
  ]) {
    work = async () => failing();
    expect(await post()).toEqual([500, false]);
  }
});

test.each(["The lift is overloaded.", "Our client disconnected", "internal error; reference = 1"])(
  "nor is an error that is not D1's: %s",
  async (message) => {
    work = () => Promise.reject(new Error(message));
    expect(await post()).toEqual([500, false]);
  },
);

test("a migration whose answer is lost at a cold start is a 503, and is applied once", async () => {
  work = async () => "fine";
  redeploy({ seed: ADD });
  expect(await losing(FAULTS[0], post)).toEqual([503, true]);
  redeploy({ seed: ADD });
  expect([await post(), await count()]).toEqual([[200, false], 1]);
  redeploy();
});
