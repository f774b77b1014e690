import Sqlite from "better-sqlite3";
import { generateSQLiteDrizzleJson, generateSQLiteMigration } from "drizzle-kit/api";
import { eq, relations, sql } from "drizzle-orm";
import {
  alias,
  blob,
  customType,
  integer,
  numeric,
  real,
  sqliteTable,
  sqliteView,
  text,
} from "drizzle-orm/sqlite-core";
import { describe, expect, test, vi } from "vitest";
import { outlineSchema } from "../../../dist/modules/orm/drizzle/outline.js";
import { examine } from "../../../dist/server/schema/faults.js";
import { schemaFiles } from "../../../dist/server/schema/schema-files.js";
import { TestProject } from "../../support/project.js";

const outline = (exports, { casing, source = "createOrm", isForDb = true } = {}) => ({
  source,
  casing,
  isForDb,
  db: source === "createOrm" ? "DB" : undefined,
  tables: outlineSchema(exports, casing),
});
const built = (ddl: string, databases = ["DB"]) => ({
  databases,
  connection: new Sqlite().exec(ddl),
});
const against = (ddl: string, ...schemas) => examine(schemas, [built(ddl)]).faults;

/** The first migration that drizzle-kit writes for these tables and views. */
async function generate(...exports) {
  const snapshots = await Promise.all(
    [{}, { ...exports }].map((each) => generateSQLiteDrizzleJson(each)),
  );
  return (await generateSQLiteMigration(...snapshots)).join("\n");
}
const onceGenerated = async (...exports) => against(await generate(...exports), outline(exports));

describe("defaults of times", () => {
  const seconds = () => integer({ mode: "timestamp" });
  const ms = () => integer({ mode: "timestamp_ms" });
  const faultsOfColumn = (at) => examine([outline([sqliteTable("t", { at })])], []).faults;

  test.each([
    [
      seconds().defaultNow(),
      /seconds, .* the year \d{5}\.\nUse .default\(sql`\(unixepoch\(\)\)`\)\./,
    ],
    [seconds().default(sql`(unixepoch() * 1000)`), /another unit/],
    [seconds().default(sql`1700000000000`), /another unit/],
    [seconds().default(sql`(julianday('now'))`), /the year 1970/],
    [seconds().default(sql`CURRENT_TIMESTAMP`), /gives text: CURRENT_TIMESTAMP/],
    [seconds().default(sql`(datetime('now'))`), /gives text/],
    [seconds().default(sql`'2027-01-02'`), /gives text/],
    [seconds().default(0), /JavaScript number/],
    [seconds().$defaultFn(Date.now), /JavaScript number.*\nUse .\$defaultFn\(\(\) => new Date/],
    [seconds().$onUpdate(() => sql`(current_timestamp)`), /its \$onUpdate gives text/],
    [ms().default(sql`(unixepoch())`), /milliseconds, .* the year 1970\.\nUse .*\* 1000/],
    [ms().default(sql`(strftime('%s', 'now'))`), /the year 1970/],
    [ms().default(sql`(unixepoch() * 1000000000)`), /no date at all/],
    [integer().default(sql`CURRENT_TIMESTAMP`), /holds numbers, but its default gives text/],
    [seconds().default(sql`(now())`), /calls now\(\), which SQLite lacks/],
    [text().default(sql`(NOW())`), /calls NOW\(\).*\nUse .default\(sql`\(current_timestamp\)`/],
    [text().default("CURRENT_TIMESTAMP"), /is SQL in quotes/],
    [text().default("(datetime('now'))"), /is SQL in quotes/],
  ])("a wrong one is named with its fix: %#", (column, expected) => {
    const faults = faultsOfColumn(column);
    expect(faults).toEqual([expect.stringMatching(expected)]);
    expect(faults[0]).toMatch(/^t\.at holds/);
  });

  test("the time at which the schema loaded is named", () => {
    for (const column of [
      text().default(new Date().toISOString()),
      integer().default(Date.now()),
      integer().default(Math.floor(Date.now() / 1000)),
    ]) {
      expect(faultsOfColumn(column)).toEqual([
        expect.stringMatching(/schema was loaded.*\n.*\$defaultFn/),
      ]);
    }
  });

  test.each([
    text().default("2020-01-02T00:00:00Z"),
    text().default("date"),
    text().default("current_date"),
    text({ enum: ["now()", "never"] }).default("now()"),
    integer().default(Date.now() + 300_000),
    text().default(sql`(lower(hex(randomblob(4))))`),
    integer().default(1_700_000_000),
    seconds().default(sql`(unixepoch())`),
    seconds().default(sql`(strftime('%s', 'now'))`),
    seconds().default(sql`(unixepoch('subsec'))`),
    seconds().default(sql`(unixepoch('now', '+30 days'))`),
    seconds().default(sql`0`),
    seconds().default(sql`253402300799`),
    seconds().default(sql`NULL`),
    seconds().$defaultFn(() => new Date()),
    seconds().$defaultFn(() => JSON.parse("")),
    seconds().$onUpdate(() => null),
    ms().defaultNow(),
    ms().default(sql`(cast(unixepoch('subsec') * 1000 as integer))`),
    ms().default(sql`(strftime('%s', 'now') || substr(strftime('%f', 'now'), 4))`),
    ms().default(sql`0`),
    integer().default(sql`(unixepoch() * 1000)`),
    integer().default(sql`(abs(random()))`),
    integer({ mode: "boolean" }).default(true),
    text().default(sql`CURRENT_TIMESTAMP`),
  ])("a right one is not: %#", (column) => expect(faultsOfColumn(column)).toEqual([]));

  test("a faked clock makes no constant the time of loading", () => {
    vi.setSystemTime(1_700_000_000_000);
    const faults = faultsOfColumn(integer().default(1_700_000_000));
    vi.useRealTimers();
    expect(faults).toEqual([]);
  });

  test("a schema that was mended is still wrong until the database is", async () => {
    const ddl = await generate(sqliteTable("t", { at: seconds().defaultNow() }));
    const mended = sqliteTable("t", { at: seconds().default(sql`(unixepoch())`) });
    expect(against(ddl, outline([mended]))).toEqual([
      expect.stringMatching(/^t\.at .* in the migrated database is in another unit/),
    ]);
  });

  test.each([
    [seconds().defaultNow(), 1000],
    [seconds().default(sql`CURRENT_TIMESTAMP`), 1000],
    [seconds().default(new Date(Date.now() - 5000)), 1000],
    [ms().default(sql`(unixepoch())`), 1],
    [ms().default(sql`CURRENT_TIMESTAMP`), 1],
  ])("the SQL in the message mends the rows, and leaves right ones: %#", async (at, unit) => {
    const t = sqliteTable("t", { at });
    const right = 1_700_000_000_000 / unit;
    const database = built(
      `${await generate(t)} insert into t values (${right}); insert into t default values`,
    );
    const [fault] = examine([outline([t])], [database]).faults;
    const { connection } = database;
    const [kept, mended] = connection
      .exec(/UPDATE .*/.exec(fault)[0])
      .prepare("select at from t")
      .pluck()
      .all();
    expect([kept, Math.round((mended * unit - Date.now()) / 3_600_000) || 0]).toEqual([right, 0]);
  });
});

describe("a default that drizzle-kit writes without the column's conversion", () => {
  const custom = (type, toDriver, fromDriver) =>
    customType({ dataType: () => type, toDriver, fromDriver })();
  const cents = () =>
    custom(
      "integer",
      (n) => n * 100,
      (n) => n / 100,
    );
  const json = () => text({ mode: "json" });

  test.each([
    [cents().default(5), "500"],
    [
      custom(
        "text",
        (list) => list.join(),
        (all) => all.split(","),
      ).default(["a", "b"]),
      "'a,b'",
    ],
    [
      custom(
        "text",
        (at) => at.toISOString(),
        (at) => new Date(at),
      ).default(new Date(0)),
      "'1970-01-01T00:00:00.000Z'",
    ],
    [json().default("dark"), `'"dark"'`],
    [json().default("it's"), `'"it''s"'`],
    [json().default(true), "'true'"],
    [blob({ mode: "buffer" }).default(Buffer.from("a")), "x'61'"],
  ])("is refused, with the SQL that it means: %#", async (c, meant) => {
    const faults = await onceGenerated(sqliteTable("t", { c }));
    expect(faults).toEqual([expect.stringMatching(/^t\.c has the default/)]);
    expect(faults[0]).toContain(`Use .default(sql\`${meant}\`)`);
    const byHand = `create table t (c default ${meant})`;
    expect(against(byHand, outline([sqliteTable("t", { c })]))).toEqual([]);
  });

  test("JSON that was given as text is mended without touching the rows that hold it rightly", async () => {
    const [fault] = await onceGenerated(sqliteTable("t", { c: json().default("[]") }));
    expect(fault).toContain("Use .default([]).");
    expect(fault).toContain("SET `c` = '[]' WHERE `c` = '\"[]\"';");
  });

  test("SQL that gives no JSON is refused for a JSON column", async () => {
    expect(await onceGenerated(sqliteTable("t", { c: json().default(sql`'dark'`) }))).toEqual([
      expect.stringMatching(/^t\.c holds JSON, but its default is none: 'dark'/),
    ]);
  });

  test.each([
    cents().default(0),
    cents().default(sql`500`),
    custom("text", (n) => n.toFixed(2), Number).default(5),
    custom("text", (text) => sql`lower(${text})`).default("a"),
    custom("text", () => JSON.parse("")).default("a"),
    json().default({ a: [1] }),
    json().default(5),
    json().default(null),
    json().default(sql`'[]'`),
    json().default(sql`(json_array())`),
    blob({ mode: "json" }).default({ a: 1 }),
    integer({ mode: "boolean" }).default(true),
    numeric().default("1.50"),
    real().default(-1.5),
    text().default("it's"),
  ])("one that reads back as it was given is not: %#", async (c) => {
    expect(await onceGenerated(sqliteTable("t", { c }))).toEqual([]);
  });

  test("nor is a database whose default is simply another", () => {
    const t = sqliteTable("t", { a: text().default("new"), b: cents().default(5) });
    expect(against("create table t (a default '', b default 0)", outline([t]))).toEqual([]);
  });
});

describe("a generated column", () => {
  const check = (inDatabase: string, formula: string, more = "") => {
    const t = sqliteTable("t", {
      g: text().generatedAlwaysAs(sql.raw(formula), { mode: "stored" }),
    });
    const columns =
      "id integer primary key, a integer not null check (t.a > 0), r real, s text, twice as (a * 2)";
    return against(`create table t (${columns}${inDatabase}); ${more}`, outline([t]));
  };

  test.each([
    ["a * 2", "a * 3"],
    ["a > 500", "a >= 500"],
    ["round(r, 1)", "round(r, 2)"],
    ["lower(s)", "lower(trim(s))"],
    ["s = 'paid'", "s in ('paid', 'sent')"],
    ["json_extract(s, '$.a.b')", "json_extract(s, '$.a.c')"],
    ["s ->> 'a'", "s ->> 'b'"],
    ["coalesce(r, 0)", "coalesce(r, 1)"],
  ])("is refused if the database has %s and the schema %s", (old, formula) => {
    expect(check(`, g text as (${old}) stored`, formula)).toEqual([
      expect.stringMatching(/does not compute t\.g as .*\n.*DROP COLUMN `g`; .* STORED;/),
    ]);
  });

  test.each([
    ["a * 2", '"a" * 2'],
    ["2*A", "a + a"],
    ["twice + 1", "a * 2 + 1"],
    ["s || ''", "s"],
    ["ifnull(r, 0)", "coalesce(r, 0)"],
  ])("%s and %s mean the same", (old, formula) => {
    expect(check(`, g text as (${old}) stored`, formula)).toEqual([]);
  });

  test("one that is missing or plain is refused, unless a trigger may fill it", () => {
    expect(check("", "a")).toEqual([
      expect.stringMatching(/no t\.g.*\n.*SQL: ALTER TABLE `t` ADD/),
    ]);
    expect(check(", g text", "a")).toEqual([expect.stringContaining("does not compute t.g")]);
    const trigger = "create trigger fill after insert on t begin update t set g = a; end";
    expect(check(", g text", "a", trigger)).toEqual([]);
  });
});

describe("a view", () => {
  const users = sqliteTable("users", { id: integer() });
  const posts = sqliteTable("posts", { id: integer(), author: integer() });
  const likes = sqliteTable("likes", { liker: integer() });
  const select = (q, n) => q.select({ id: users.id, n: n.as("n") }).from(users);
  const schemaWith = (build) => [users, posts, likes, sqliteView("v").as(build)];
  const count = sql`(select count(*) from ${posts} where ${posts.author} = ${users.id})`;
  const compared = sql`(select count(*) from ${posts} where ${eq(posts.author, users.id)})`;

  test.each([
    (q) => select(q, count),
    (q) => select(q, sql`exists (select 1 from posts where author = ${users.id} and ${7} > 0)`),
    (q) => q.select().from(select(q, count).as("inner")),
    (q) => {
      const counted = q.$with("counted").as(select(q, count));
      return q.with(counted).select().from(counted);
    },
  ])("is refused if a column that lost its table names another: %#", async (build) => {
    expect(await onceGenerated(...schemaWith(build))).toEqual([
      expect.stringMatching(/^v\.n reads a column of the wrong table/),
    ]);
  });

  test.each([
    compared,
    sql`${count}`,
    sql`${users.id} + 1`,
    sql`(select max(${posts.id}) from ${posts})`,
    sql`(select count(*) from ${likes} where ${likes.liker} = ${users.id})`,
  ])("is right if each names its own: %#", async (n) => {
    expect(await onceGenerated(...schemaWith((q) => select(q, n)))).toEqual([]);
  });

  test("is judged by the SQL that the database has", async () => {
    const [wrong, right] = [count, compared].map((n) => schemaWith((q) => select(q, n)));
    expect(against(await generate(...right), outline(wrong))).toEqual([]);
    expect(against(await generate(...wrong), outline(right))).toHaveLength(1);
  });
});

describe("what the migrated database lacks", () => {
  const posts = sqliteTable("posts", { id: integer(), authorId: integer() });

  test("casing in one place only is named as the cause", () => {
    expect(against("create table posts (id, author_id)", outline([posts]))).toEqual([
      expect.stringMatching(/no posts\.authorId, but has author_id.*\n.*{ casing: "snake_case" }/),
    ]);
    const cased = outline([posts], { casing: "snake_case" });
    expect(against("create table posts (id, authorId)", cased)).toEqual([
      expect.stringMatching(/no posts\.author_id, but has authorId.*\n.*in drizzle.config.ts too/),
    ]);
    expect(against("create table posts (id, author_id)", cased)).toEqual([]);
    const configured = outline([posts], { source: "drizzle.config" });
    expect(against("create table posts (id, author_id)", configured)).toEqual([
      expect.stringContaining("another casing than drizzle.config.ts has now"),
    ]);
  });

  test("otherwise it is a migration that was not generated, named once", () => {
    const view = sqliteView("v").as((q) => q.select().from(posts));
    const exports = [posts, sqliteTable("tags", { id: integer() }), view];
    const schemas = [
      outline(exports),
      outline(exports),
      outline(exports, { source: "drizzle.config" }),
    ];
    const named = (what) => expect.stringMatching(`has no ${what}, .*\n.*drizzle-kit generate`);
    expect(examine(schemas, [built("create table posts (id)")])).toEqual({
      faults: [named("posts.authorId")],
      doubts: [named("table tags"), named("view v")],
    });
  });

  test("an old definition that is kept beside one that fits is no fault", () => {
    const old = sqliteTable("posts", { id: integer(), author: text() });
    expect(against("create table posts (id, authorId)", outline([old]), outline([posts]))).toEqual(
      [],
    );
  });

  test("a view that has gained a field is named with it", () => {
    const view = sqliteView("v").as((q) =>
      q
        .select({ id: posts.id, by: { id: posts.authorId }, n: sql`1`.as("n"), raw: sql`2` })
        .from(posts),
    );
    const existing = sqliteView("w", { id: integer(), n: integer() }).existing();
    const ddl = "create view v as select 1 as id; create view w as select 1 as id";
    expect(against(ddl, outline([view, existing]))).toEqual([
      expect.stringContaining("has no v.authorId, which"),
      expect.stringContaining("has no v.n, which"),
      expect.stringContaining("has no w.n, which"),
    ]);
  });

  test("what is there by another way raises no alarm", () => {
    const exports = [
      posts,
      alias(posts, "parent"),
      relations(posts, () => ({})),
      sqliteTable("search", { rowid: integer(), rank: integer(), search: text(), body: text() }),
      sqliteTable("recent", { id: integer() }),
      sqliteView("broken", { id: integer() }).existing(),
      sqliteTable("sqlite_master", { name: text() }),
      null,
      "no table",
    ];
    const ddl = `create table POSTS (ID, authorid as (id), more);
      create virtual table search using fts5(body);
      create view recent as select id from posts;
      create view broken as select * from gone`;
    const elsewhere = outline([sqliteTable("other", { id: integer() })], { isForDb: false });
    expect(examine([outline(exports), elsewhere], [built(ddl)])).toEqual({
      faults: [],
      doubts: [],
    });
  });
});

test("a config names its schema by a file, a folder or a glob", () => {
  const files = ["db/a.ts", "db/b.sql.ts", "db/c.d.ts", "db/deep/d.sql.ts", "db/notes.md"];
  const project = new TestProject(Object.fromEntries(files.map((file) => [file, ""])));
  const found = (pattern: string) =>
    [...new Set(schemaFiles(project.root, pattern))]
      .map((path) => path.split(/[\\/]/).at(-1))
      .sort();
  expect(found("./db/a.ts")).toEqual(["a.ts"]);
  expect(found("db")).toEqual(["a.ts", "b.sql.ts"]);
  expect(found("./db/*.{ts,js}")).toEqual(["a.ts", "b.sql.ts"]);
  expect(found("./**/*.sql.ts")).toEqual(["b.sql.ts", "d.sql.ts"]);
});

test("with several databases, a schema is held against its own, or any if it names none", () => {
  const migrated = [
    built("create table plans (id); create table notes (body)"),
    built("create table notes (id)", ["ACME", "GLOBEX"]),
  ];
  const notes = outline([sqliteTable("notes", { id: integer() })]);
  const faultsIn = (db) => examine([{ ...notes, db }], migrated).faults;
  expect(["GLOBEX", "UNMIGRATED", undefined].flatMap(faultsIn)).toEqual([]);
  expect(faultsIn("DB")).toEqual([expect.stringMatching(/^In the database DB: .* no notes\.id/)]);
});
