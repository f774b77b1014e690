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
    [
      "through a list of tables, and one in brackets",
      [
        `create table saved_member as select * from (member);
        create table saved_badge as select b.* from member m, badge b where b.member = m.id;
        ${REBUILD} ${putBack("member")}
        insert into badge select s.* from member, saved_badge s where s.member = member.id;`,
      ],
    ],
    [
      "read through a view",
      [
        "create view every_badge as select * from badge",
        `${save("member")} create table saved_badge as select * from every_badge; ${REBUILD} ${PUT_BACK}`,
      ],
    ],
    [
      "saved column by column, and put back a file later",
      [
        `create table saved_member (id, team); insert into saved_member select id, team from member;`,
        REBUILD,
        "with saved as (select id, team from saved_member) insert into member select * from saved",
      ],
    ],
    [
      "spelled out again with a rule for conflicts",
      [
        `${REBUILD} replace into member values (1, 1), (2, 2);
        insert or ignore into badge values (1, 'x'), (1, 'x'), (2, 'y');`,
      ],
    ],
    [
      "spelled out again by the next file",
      [REBUILD, "insert into member values (1, 1); insert into badge values (2, 'y')"],
    ],
    [
      "spelled out with their keys, after a file that switched foreign keys off",
      [`pragma foreign_keys = off; ${REBUILD}`, "insert into member (id, team) values (1, 1)"],
    ],
    ["derived again from the parent", [`${REBUILD} insert into member select id, id from team`]],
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
      expect.stringContaining("dropped the column team.old"),
    ]);
  });

  test("new rows for a kept table go in as they are written", async () => {
    await db.exec(SCHEMA + ROWS);
    expect(
      await deploy({ a: `${REBUILD} insert into badge values (2, 'z'), (2, 'z')` }),
    ).toBeUndefined();
    expect(await rows("select count(*) from badge")).toEqual([[5]]);
  });

  test.each([[[`pragma foreign_keys = off; ${REBUILD}`]], [[REBUILD, "select 1"]]])(
    "a row may be added once more, where its author expects no cascade: %#",
    async (files) => {
      await db.exec(SCHEMA + ROWS);
      expect(await deploy({ ...[...files, "insert into badge values (2, 'y')"] })).toBeUndefined();
      expect(await rows("select count(*) from badge")).toEqual([[4]]);
    },
  );

  test("rows may come back changed, if nothing that we kept refers to them", async () => {
    await db.exec(SCHEMA + ROWS);
    const changed = `insert into member select id + 1, team from saved_member;
      insert into badge select member + 1, upper(title) from saved_badge;`;
    expect(await deploy({ a: SAVE + REBUILD + changed })).toBeUndefined();
    expect((await children()).join(" ")).toBe("2,1,3,2 2,X,2,X,3,Y");
  });

  test("rows that refer to their own table come back once", async () => {
    await db.exec(`create table t (id integer primary key, up references t on delete cascade);
      insert into t values (1, null), (2, 1), (3, 2)`);
    const failure = await deploy({
      a: `${save("t", "where up is not null")}
      create table next (id integer primary key, up references t on delete cascade);
      insert into next select * from t; drop table t; alter table next rename to t; ${putBack("t")}`,
    });
    expect(failure).toBeUndefined();
    expect((await rows("select * from t")).join(" ")).toBe("1, 2,1 3,2");
  });

  test.each([
    ["all", "", /^$/, "2,3"],
    ["some", "and rowid = 1", /not all of them are set again/, "1,2"],
  ])("links that the file sets again where they were cleared: %s", async (_, only, said, left) => {
    await db.exec(`create table team (id integer primary key, name);
      create table fan (team references team on delete set null);
      insert into team values (1, 'a'), (2, 'b'); insert into fan values (1), (2)`);
    const failure = await deploy({
      a: `create table links as select rowid as fan, team from fan;
      ${REBUILD.replace("select id,", "select id + 1,")}
      update fan set team = (select team + 1 from links where fan = fan.rowid) where team is null ${only}`,
    });
    expect(failure ?? "").toMatch(said);
    expect((await rows("select * from fan")).join()).toBe(left);
  });

  test("with foreign keys off, a parent may be deleted before its children", async () => {
    await db.exec(SCHEMA + ROWS);
    const failure = await deploy({
      a: `pragma foreign_keys = off; delete from team where id = 1;
      delete from member where team = 1; update badge set member = 2`,
    });
    expect(failure).toBeUndefined();
    expect((await children()).join(" ")).toBe("2,2 2,x,2,x,2,y");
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
    [
      `pragma foreign_keys = off; ${SAVE + REBUILD + putBack("member")}
      insert into badge select member, 'one more' from saved_badge`,
      /Rows of badge are deleted along with their parents/,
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

  const BACKFILL = "update team set name = upper(name);";
  const audit = trigger("a", undefined, "update");
  test.each([
    ["in a file that says nothing of it", [REBUILD + BACKFILL]],
    [
      "before the file makes it again",
      [`${REBUILD + BACKFILL} drop trigger if exists a; ${audit}`],
    ],
    ["before the next file makes it again", [REBUILD, BACKFILL + audit]],
  ])("one that the author took for gone does not fire %s", async (_when, files) => {
    await db.exec(SCHEMA + ROWS);
    expect(await deploy({ ...[audit, ...files] })).toBeUndefined();
    expect(await rows("select * from log")).toEqual([]);
    expect(await triggers()).toEqual(["a"]);
  });

  test("one that we kept still keeps a full-text index in step", async () => {
    const index = trigger("a", "insert into search values (new.name)", "update");
    await db.exec(`${SCHEMA + ROWS} create virtual table search using fts5(name); ${index}`);
    expect(await deploy({ a: REBUILD + BACKFILL })).toBeUndefined();
    expect(await rows("select * from search")).toEqual([["A"], ["B"]]);
  });

  test.each([
    ["the next file's own, for the same event", [trigger("b")], ["b"]],
    ["none for another event", [trigger("b", undefined, "delete")], ["a", "b"]],
    ["none that is added later", ["select 1", trigger("b")], ["a", "b"]],
  ])("one that we kept gives way to %s", async (_what, files, left) => {
    expect(await deploy({ ...[SCHEMA + trigger("a"), REBUILD, ...files] })).toBeUndefined();
    expect(await triggers()).toEqual(left);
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
  ["alter table team add size not null", /Give it a default.*`npx drizzle-kit drop`/],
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
