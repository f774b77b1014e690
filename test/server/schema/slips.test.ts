import Sqlite from "better-sqlite3";
import { and, eq, gte, inArray, isNull, relations, sql } from "drizzle-orm";
import {
  alias,
  check,
  index,
  integer,
  sqliteTable,
  sqliteView,
  text,
} from "drizzle-orm/sqlite-core";
import { describe, expect, test } from "vitest";
import { outlineSchema } from "../../../dist/modules/orm/drizzle/outline.js";
import { readColumns } from "../../../dist/server/schema/app-schema.js";
import { schemaFiles } from "../../../dist/server/schema/schema-files.js";
import { findMigratedSlips, findSchemaSlips } from "../../../dist/server/schema/slips.js";
import { TestProject } from "../../support/project.js";

const outline = (exports, { casing, source = "createOrm", isForDb = true } = {}) => ({
  source,
  casing,
  isForDb,
  tables: outlineSchema(exports, casing),
});
const slipsOf = (...exports) => findSchemaSlips([outline(exports)]);

describe("defaults of times", () => {
  const seconds = () => integer({ mode: "timestamp" });
  const ms = () => integer({ mode: "timestamp_ms" });
  const slipsOfColumn = (at) => slipsOf(sqliteTable("t", { at }));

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
    [seconds().default(new Date()), /is a Date.*\n.*fixed time its seconds/],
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
    const slips = slipsOfColumn(column);
    expect(slips).toEqual([expect.stringMatching(expected)]);
    expect(slips[0]).toMatch(/^t\.at holds/);
  });

  test("the time at which the schema loaded is named", () => {
    for (const column of [
      text().default(new Date().toISOString()),
      integer().default(Date.now()),
      integer().default(Math.floor(Date.now() / 1000)),
    ]) {
      expect(slipsOfColumn(column)).toEqual([
        expect.stringMatching(/schema was loaded.*\n.*\$defaultFn/),
      ]);
    }
  });

  test.each([
    text().default("2020-01-02T00:00:00Z"),
    text().default("date"),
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
  ])("a right one is not: %#", (column) => expect(slipsOfColumn(column)).toEqual([]));
});

describe("bound values", () => {
  const tableWith = (fix) =>
    sqliteTable(
      "t",
      { n: integer(), twice: integer().generatedAlwaysAs(() => fix(sql`n * ${2}`)) },
      (t) => [
        check("positive", fix(gte(t.n, 0))),
        check("plain", sql`${t.n} <> '?'`),
        index("some")
          .on(t.n)
          .where(fix(and(isNull(t.twice), inArray(t.n, [1, 2])))),
        index("next").on(fix(sql`${t.n} + ${1}`)),
      ],
    );

  test("each part that would put ? into a migration is named", () => {
    const t = tableWith((same) => same);
    const view = sqliteView("v").as((q) =>
      q
        .select()
        .from(t)
        .where(eq(t.n, sql.placeholder("n"))),
    );
    expect(slipsOf(t, view).map((slip) => slip.split(" binds")[0])).toEqual([
      "The check positive of t",
      "The index some of t",
      "The index next of t",
      "The generated column twice of t",
      "The query of v",
    ]);
    expect(slipsOf(t)[0]).toMatch(/"n" >= \?\n.*\.inlineParams\(\)/);
  });

  test("the fix ends it, and Drizzle writes a view's values out by itself", () => {
    const t = tableWith((expression) => expression.inlineParams());
    const view = sqliteView("v").as((q) => q.select().from(t).where(eq(t.n, 1)));
    expect(slipsOf(t, view)).toEqual([]);
  });
});

describe("what the migrated database lacks", () => {
  const posts = sqliteTable("posts", { id: integer(), authorId: integer() });
  const against = (ddl: string, ...schemas) =>
    findMigratedSlips(schemas, [
      { databases: ["DB"], columns: readColumns(new Sqlite().exec(ddl)) },
    ]);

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
    expect(against("create table posts (id)", ...schemas)).toEqual(
      ["posts.authorId", "table tags", "view v"].map((what) =>
        expect.stringMatching(`has no ${what}, .*\n.*drizzle-kit generate`),
      ),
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
      expect.stringContaining("has no v.authorId, v.n, which"),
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
    expect(against(ddl, outline(exports), elsewhere)).toEqual([]);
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
    { databases: ["DB"], columns: [["plans", ["id"]]] },
    { databases: ["ACME", "GLOBEX"], columns: [["notes", ["id"]]] },
  ];
  const notes = outline([sqliteTable("notes", { id: integer() })]);
  const slipsIn = (db) => findMigratedSlips([{ ...notes, db }], migrated);
  expect(["GLOBEX", "UNMIGRATED", undefined].flatMap(slipsIn)).toEqual([]);
  expect(slipsIn("DB")).toEqual([expect.stringMatching(/^In the database DB: .* no table notes/)]);
});
