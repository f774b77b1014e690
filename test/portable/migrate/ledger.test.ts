import { createHash } from "node:crypto";
import { app, db, kv, storage } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { inWorkerd, logOf, rows } from "../support.js";
import { deploy, emptyDatabase, redeploy } from "./deploy.js";

const mark = (name: string) => `insert into ran values ('${name}');\nselect 1;\n`;
const ran = async () => (await rows("select * from ran")).flat();
const ledger = async () => (await rows("select name from _migrations order by name")).flat();
app.get("/", async (c) => c.json(await ran()));

beforeEach(async () => {
  await emptyDatabase();
  await db.exec("create table ran (name)");
});

test("twenty first requests run each migration once", async () => {
  const slowly = async () => {
    await db.exec(mark("b"));
    await new Promise((resolve) => setTimeout(resolve, 50));
  };
  redeploy({ a: mark("a"), b: slowly, c: `create table t (a); drop table t; ${mark("c")}` });
  const answers = await Promise.all(
    Array.from({ length: 20 }, async () => (await app.request("/")).json()),
  );
  expect(answers).toEqual(new Array(20).fill(["a", "b", "c"]));
});

test("a failure leaves no rows and no entry, and names the line and the statement", async () => {
  const report = await deploy({
    a: `${mark("a")}\n-- it's next\ninsert into nope\nvalues (1);\n${mark("b")}`,
  });
  expect(report).toContain("Message: no such table: nope");
  expect(report).toContain("At: a, line 5\n\nStatement:\ninsert into nope\nvalues (1)\n");
  expect([await ran(), await ledger()]).toEqual([[], []]);
});

test.each([
  ["a script", () => db.exec(mark("half"))],
  ["a query", () => db.prepare("with a as (select 1) insert into ran values ('half')").first()],
  ["a session", () => db.withSession().prepare("insert into ran values ('half')").run()],
  ["a transaction", () => db.transaction((tx) => tx.exec(mark("half")))],
])(
  "a function that fails after %s is undone on Node, and stops for good on D1",
  async (_, write) => {
    const a = () => write().then(() => Promise.reject(new RangeError("oops")));
    expect(await deploy({ a })).toContain("Type: RangeError\nMessage: oops");
    for (const again of inWorkerd ? [a, mark("as SQL")] : [])
      expect(await deploy({ a: again, b: mark("b") })).toContain("a began to write");
    // The version that is put back does not have it, and must go on serving.
    expect(await deploy({ earlier: "select 1" })).toBeUndefined();
    expect(await ran()).toEqual(inWorkerd ? ["half"] : []);
  },
);

test.runIf(inWorkerd).each([
  ["KV", () => kv.put("migrated", "1")],
  ["storage", () => storage.put("migrated", "1")],
])("a function that fails after it wrote to %s does not run again", async (_, write) => {
  await deploy({ a: () => write().then(() => Promise.reject(new Error("oops"))) });
  expect(await deploy({ a: () => {} })).toContain("a began to write");
});

test.each([
  ["only read", () => ran().then(() => Promise.reject(new Error("oops")))],
  [
    "asked a pragma",
    () =>
      db
        .prepare("pragma table_info(ran)")
        .all()
        .then(() => Promise.reject(new Error("oops"))),
  ],
  ["had its only write refused", () => db.exec("insert into nope values (1)")],
  [
    "rolled its transaction back",
    () => db.transaction((tx) => tx.exec(mark("x")).then(() => Promise.reject(new Error("oops")))),
  ],
])("a function that %s and failed runs again", async (_, a) => {
  expect(await deploy({ a })).toContain("it runs again");
  expect(await deploy({ a: () => db.exec(mark("a")) })).toBeUndefined();
  expect([await ran(), await ledger()]).toEqual([["a"], ["a"]]);
});

test("a ledger that holds an unfinished function, as after a crash, stops it on any runtime", async () => {
  await deploy({ a: () => {} });
  await db.exec("insert into _migrations values ('b', '2027-01-01 00:00:00', 'unfinished')");
  expect(await deploy({ a: () => {}, b: () => db.exec(mark("b")) })).toContain("b began to write");
  expect(await ran()).toEqual([]);
});

test.runIf(inWorkerd)("the lease of an isolate that crashed is waited out", async () => {
  await deploy({ a: () => {} });
  const expiry = Date.now() + 1000;
  await db.exec(`create table _fling_migration_turn ("${expiry} crashed")`);
  const lease = "select name not like '%crashed' from pragma_table_info('_fling_migration_turn')";
  let startedAt = 0;
  const holder = async () => {
    startedAt = Date.now();
    await db.exec(`insert into ran ${lease}`);
  };
  expect(await deploy({ a: () => {}, b: holder })).toBeUndefined();
  expect(startedAt).toBeGreaterThanOrEqual(expiry);
  expect([await ran(), await rows(lease)]).toEqual([[1], []]);
});

test("a migration merged late runs once, with a notice", async () => {
  await deploy({ a: mark("a"), c: mark("c") });
  const all = { a: mark("a"), b: mark("b"), c: mark("c") };
  expect(await logOf(() => deploy(all))).toContain("Migration b ran out of order");
  expect(await logOf(() => deploy(all))).toBe("");
  expect(await ran()).toEqual(["a", "c", "b"]);
});

test("an edit is named, and other line endings are not an edit", async () => {
  await deploy({ a: mark("a") });
  expect(await logOf(() => deploy({ a: mark("a").replaceAll("\n", "\r\n").trimEnd() }))).toBe("");
  expect(await logOf(() => deploy({ a: mark("edited") }))).toContain(
    "a was changed after it was applied",
  );
  expect(await ran()).toEqual(["a"]);
});

test("a function that was applied may be deleted", async () => {
  await deploy({ a: () => db.exec(mark("a")) });
  expect(await logOf(() => deploy({ b: mark("b") }))).not.toContain("Migration a");
  expect([await ran(), await ledger()]).toEqual([
    ["a", "b"],
    ["a", "b"],
  ]);
});

test("a placeholder runs once it has been filled in", async () => {
  await deploy({ a: "-- Custom SQL migration file, put your code below! --" });
  for (const _ of [1, 2]) expect(await logOf(() => deploy({ a: mark("a") }))).toBe("");
  expect([await ran(), await ledger()]).toEqual([["a"], ["a"]]);
});

test("a renamed migration does not run again, but a twin of one does", async () => {
  await deploy({ "0000_first": mark("a"), "0001_second": mark("b") });
  await deploy({ "20260101000000_first": mark("a"), renamed: mark("b"), twin: mark("b") });
  expect(await ran()).toEqual(["a", "b", "b"]);
});

test.each([
  "create table _migrations (a)",
  'create table if not exists "_FLING_logs" (a)',
  "drop table _migrations",
  "alter table ran rename to _fling_x",
])("a reserved name is refused before anything runs: %s", async (sql) => {
  expect(await deploy({ a: mark("a"), b: `\n${sql}` })).toMatch(
    /b, line 2 .* a name that flingkit keeps for itself/,
  );
  expect(await ran()).toEqual([]);
});

const hash = (text: string) => createHash("sha256").update(text).digest("hex");

test.each([
  [
    "Fling",
    "create table _migrations (id integer primary key autoincrement, name text not null unique, applied_at integer not null); insert into _migrations (name, applied_at) values ('0000_a', 1), ('0001_b', 2), ('deleted_since', 3)",
  ],
  [
    "wrangler",
    "create table d1_migrations (id integer primary key autoincrement, name text unique, applied_at timestamp not null default current_timestamp); insert into d1_migrations (name) values ('0000_a.sql'), ('0001_b.sql')",
  ],
  [
    "wrangler, with a ledger of another name,",
    `CREATE TABLE IF NOT EXISTS "my ledger"(\t\tid         INTEGER PRIMARY KEY AUTOINCREMENT,\t\tname       TEXT UNIQUE,\t\tapplied_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP NOT NULL); insert into "my ledger" (name) values ('0000_a.sql'), ('0001_b.sql')`,
  ],
  [
    "Drizzle",
    `create table __drizzle_migrations (id serial primary key, hash text not null, created_at numeric); insert into __drizzle_migrations (hash, created_at) values ('${hash(mark("a"))}', 1), ('${hash(mark("b").replaceAll("\n", "\r\n"))}', 2)`,
  ],
])("a database that %s migrated is adopted", async (_tool, theirs) => {
  await db.exec(theirs);
  const migrations = {
    "0000_a": mark("a"),
    "0001_b": mark("b"),
    "0002_again": mark("a"),
    "0003_c": mark("c"),
  };
  expect(await deploy(migrations)).toBeUndefined();
  expect(await deploy({ ...migrations, "0004_b": mark("b") })).toBeUndefined();
  expect(await ran()).toEqual(["a", "c", "b"]);
  expect(await ledger()).toEqual(expect.arrayContaining(Object.keys(migrations)));
});

test.each([
  [
    "a trigger with CASE … END",
    "create trigger t after insert on ran when new.name = 'a' begin\r\n  insert into ran values (case when 1 then 'p;' end);\r\nend;\r\ninsert into ran values ('a')",
    ["a", "p;"],
  ],
  [
    "comments and a trailing marker",
    "insert into ran values ('--> statement-breakpoint');--> statement-breakpoint\n-- that's all",
    ["--> statement-breakpoint"],
  ],
  [
    "markers in place of semicolons",
    "insert into ran values (1)\n--> statement-breakpoint\ninsert into ran values (2)",
    [1, 2],
  ],
  ["only comments", "-- Custom SQL migration file, put your code below! --\n/* it's empty */", []],
  ["nothing", "", []],
])("SQL with %s applies", async (_what, sql, expected) => {
  expect(await deploy({ a: sql })).toBeUndefined();
  expect([await ran(), await ledger()]).toEqual([expected, ["a"]]);
});

test("a ledger from a later release is refused untouched", async () => {
  await deploy({ a: mark("a") });
  await db.exec("insert into _fling_formats values ('migrations', 99)");
  expect(await deploy({ a: mark("a"), b: mark("b") })).toContain("format 99");
  expect(await ran()).toEqual(["a"]);
  await db.exec("delete from _fling_formats where version = 99");
});
