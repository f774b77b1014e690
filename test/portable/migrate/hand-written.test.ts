import { db } from "flingkit";
import { beforeEach, describe, expect, test } from "vitest";
import { rows } from "../support.js";
import { contents, deploy, emptyDatabase, notices } from "./deploy.js";

beforeEach(emptyDatabase);

const SCHEMA = `create table team (id integer primary key, name, old);
  create table member (id integer primary key, team references team on delete cascade);
  create table badge (member references member on delete cascade, title);
  create table log (what);`;
const ROWS = `insert into team values (1, 'a', 0), (2, 'b', 0); insert into member values (1, 1), (2, 2);
  insert into badge values (1, 'x'), (1, 'x'), (2, 'y');`;
const REBUILD = `create table next (id integer primary key, name not null);
  insert into next select id, name from team; drop table team; alter table next rename to team;`;
const save = (table: string, where = "") =>
  `create table saved_${table} as select * from ${table} ${where};`;
const putBack = (table: string) =>
  `insert into ${table} select * from saved_${table}; drop table saved_${table};`;
const children = async () => [
  await rows("select * from member"),
  await rows("select * from badge"),
];
const triggers = async () =>
  (await rows("select name from sqlite_master where type = 'trigger' order by 1")).flat();

describe("children that the file saves by itself", () => {
  const [SAVE, PUT_BACK] = [save("member") + save("badge"), putBack("member") + putBack("badge")];

  test.each([
    ["in one file", [SAVE + REBUILD + PUT_BACK]],
    ["saved a file earlier", [SAVE, REBUILD + PUT_BACK]],
    ["put back a file later", [SAVE, REBUILD, PUT_BACK]],
    [
      "spelled out again",
      [
        `${REBUILD} insert into member values (1, 1), (2, 2);
        insert into badge (member, title) values (1, 'x'), (1, 'x'), (2, 'y');`,
      ],
    ],
    ["forgetting the grandchildren", [save("member") + REBUILD + putBack("member")]],
    [
      "deleting them by hand, and forgetting the grandchildren",
      [`${save("member")} delete from member; ${REBUILD} ${putBack("member")}`],
    ],
    [
      "deleting them by hand, with foreign keys off",
      [`pragma foreign_keys = off; ${SAVE} delete from member; ${REBUILD} ${PUT_BACK}`],
    ],
  ])("come back once: %s", async (_how, files) => {
    await db.exec(SCHEMA + ROWS);
    const before = await children();
    expect(await deploy({ ...files })).toBeUndefined();
    expect(await children()).toEqual(before);
  });

  test("what we keep is said, and what the file keeps is not", async () => {
    await db.exec(SCHEMA + ROWS);
    await deploy({ a: `${save("member")}\n${REBUILD} ${putBack("member")}` });
    expect(notices).toEqual([
      expect.stringMatching(/^a, line 3: kept the rows and links of badge/),
    ]);
  });

  test("new rows for a kept table go in as they are written", async () => {
    await db.exec(SCHEMA + ROWS);
    expect(
      await deploy({ a: `${REBUILD} insert into badge values (2, 'z'), (2, 'z')` }),
    ).toBeUndefined();
    expect(await rows("select count(*) from badge")).toEqual([[5]]);
  });

  test("a change that the file means is made", async () => {
    await db.exec(SCHEMA + ROWS);
    const deduplicated = "delete from badge; insert into badge select distinct * from saved_badge;";
    expect(await deploy({ a: SAVE + REBUILD + putBack("member") + deduplicated })).toBeUndefined();
    expect(await rows("select title from badge")).toEqual([["x"], ["y"]]);
  });

  test.each([
    [
      save("member") + save("badge", "where title = 'x'") + REBUILD + PUT_BACK,
      /not all of them are put back.*DELETE FROM badge/,
    ],
    [
      `${save("member")} ${REBUILD} insert into member select id + 2, team from saved_member`,
      /Rows of member are deleted along with their parents/,
    ],
    [save("badge") + REBUILD + putBack("badge"), /badge would get its rows twice/],
  ])("a loss or a doubling is refused: %#", async (sql, reason) => {
    await db.exec(SCHEMA + ROWS);
    const before = await contents("team", "member", "badge");
    expect(await deploy({ a: sql })).toMatch(reason);
    expect(await contents("team", "member", "badge")).toEqual(before);
  });
});

describe("triggers", () => {
  const trigger = (name: string, body = `insert into log values ('${name}')`, event = "insert") =>
    `create trigger ${name} after ${event} on team begin ${body}; end;`;

  test.each([
    ["is kept by a file that has none", trigger("a"), "", ["a"], /kept the trigger a/],
    ["gives way to the file's own", trigger("a"), trigger("b"), ["b"], /a is dropped.*its own: b/],
    [
      "goes with a column that it reads",
      trigger("a", "insert into log values (new.old)") + trigger("b"),
      "",
      ["b"],
      /a is dropped.*column old/,
    ],
    [
      "goes with a table that it reads",
      trigger("a", "select what from log"),
      "drop table log;",
      [],
      /a is dropped.*no longer fits/,
    ],
  ])("one %s", async (_what, before, after, left, notice) => {
    await db.exec(SCHEMA + ROWS + before);
    expect(await deploy({ a: REBUILD + after })).toBeUndefined();
    expect(await triggers()).toEqual(left);
    expect(notices.join("\n")).toMatch(notice);
    await db.exec("insert into team values (3, 'c')");
  });

  test("a later file may create one that we kept, or drop a column that it reads", async () => {
    const failure = await deploy({
      a: SCHEMA + trigger("a") + trigger("b", "select new.name", "update"),
      b: REBUILD,
      c: trigger("if not exists a", "insert into log values ('second')"),
      d: "alter table team drop column name",
    });
    expect(failure).toBeUndefined();
    expect(await triggers()).toEqual(["a"]);
    expect(await rows("insert into team values (1); select * from log")).toEqual([["second"]]);
  });
});

describe("renaming the old table away", () => {
  const AWAY = `alter table team rename to former; create table team (id integer primary key, name);
    insert into team select id, name from former; drop table former;`;
  const CHILD = `create table next (id integer primary key, team references team on delete cascade);
    insert into next select * from member; drop table member; alter table next rename to member;`;

  test("builds a new database, though a later file mends the child", async () => {
    expect(await deploy({ a: SCHEMA, b: AWAY, c: CHILD })).toBeUndefined();
    expect(notices).toEqual([expect.stringContaining("member followed the rename to former")]);
    await db.exec("insert into team values (1, 'a'); insert into member values (1, 1)");
  });

  test("frees the names of its indexes", async () => {
    const index = "create unique index if not exists by_name on team (name);";
    await db.exec(SCHEMA + ROWS + index);
    expect(await deploy({ a: AWAY + index + CHILD })).toBeUndefined();
    await expect(db.exec("insert into team values (3, 'a')")).rejects.toThrow("UNIQUE");
  });

  test("leaves the children in place under legacy_alter_table", async () => {
    await db.exec(SCHEMA + ROWS);
    const sql = `PRAGMA foreign_keys = OFF; PRAGMA LEGACY_ALTER_TABLE = ON; ${AWAY}`;
    expect(await deploy({ a: sql })).toBeUndefined();
    expect(await rows("delete from team where id = 1; select * from member")).toEqual([[2, 2]]);
    expect(await rows("pragma legacy_alter_table")).toEqual([[0]]);
  });
});

test("with no rows at risk, a faulty key or a trigger that we cannot follow stops nothing", async () => {
  const failure = await deploy({
    a: `${SCHEMA} create table odd (name references log (what)); create table note (name);
      create trigger t after insert on team begin insert into note (name) select name from team; end;`,
    b: `alter table team rename column name to label; ${REBUILD.replaceAll(/\bname\b/g, "label")}`,
  });
  expect(failure).toBeUndefined();
  expect(notices).toEqual([expect.stringContaining("the trigger t is dropped")]);
});

test("housekeeping that D1 does not allow is skipped, with a notice", async () => {
  const sql = `PRAGMA journal_mode = WAL;\npragma user_version=3; savepoint s;\ncreate table t (a); release s; VACUUM;`;
  expect(await deploy({ a: sql })).toBeUndefined();
  expect(await rows("select * from t")).toEqual([]);
  expect(notices).toEqual([
    "a, line 1: skipped PRAGMA journal_mode, which D1 does not allow.",
    "a, line 2: skipped PRAGMA user_version, which D1 does not allow.",
    "a, line 3: skipped VACUUM, which cannot run inside a migration.",
  ]);
});

test.each([
  ["create temp table x (a)", /D1 has no temporary tables.*Remove TEMP/],
  ["pragma writable_schema = on", /D1 does not allow this PRAGMA/],
  ["create virtual table x using fts4(a)", /Use fts5/],
  ["create table x (a); rollback", /A migration is one transaction/],
  ["pragma foreign_keys = off\ndrop table log", /missing semicolon/],
  ["begin\ninsert into log values (1)", /semicolon/],
  ["alter table team add size not null", /Give it a default/],
  ["insert into member values (9, 9)", /Insert parents before their children/],
  ["drop table team", /Delete or relink them/],
  ["create table team (a)", /a test helper emptied it.*--mark-applied a`/],
])("a refusal names its cause and its fix: %j", async (sql, advice) => {
  await db.exec(SCHEMA + ROWS);
  expect(await deploy({ a: sql })).toMatch(advice);
});

test("a change that was pushed past the ledger is named as the likely cause", async () => {
  await deploy({ a: SCHEMA });
  await db.exec("alter table team add size");
  expect(await deploy({ a: SCHEMA, b: "alter table team add size" })).toMatch(
    /duplicate column.*Perhaps `drizzle-kit push`.*--mark-applied b`/s,
  );
});
