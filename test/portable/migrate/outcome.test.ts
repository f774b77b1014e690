import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { createOrm, db } from "flingkit";
import { beforeEach, describe, expect, test } from "vitest";
import { rows } from "../support.js";
import { deploy, emptyDatabase, notices } from "./deploy.js";

function declare(tables: object) {
  (globalThis[Symbol.for("flingkit")].declaredSchemas ?? []).length = 0;
  createOrm(tables, { casing: "snake_case" });
}

beforeEach(async () => {
  declare({});
  await emptyDatabase();
  await db.exec(`create table person (id integer primary key, name, phone_number);
    insert into person values (1, 'Ada', '555'), (2, 'Bo', '556'), (3, 'Cy', null)`);
});

const person = sqliteTable("person", { id: integer(), name: text(), phoneNumber: text() });
const rebuild = (columns = "name, phone_number", copied = columns) =>
  `create table __new_person (id integer primary key, ${columns});
  insert into __new_person (id, ${copied}) select id, ${copied} from person;
  drop table person; alter table __new_person rename to person;`;
const phones = async () => (await rows("select phone_number from person order by id")).flat();
const names = async (type: string) =>
  (await rows(`select name from sqlite_master where type = '${type}' and tbl_name = 'person'`))
    .flat()
    .sort();
/** The same SQL as a function, which sends one statement at a time. */
const asFunction = (sql: string) => async () => {
  for (const each of sql.split(/;(?! end)/)) if (each.trim()) await db.prepare(each).run();
};
const KINDS = [
  ["SQL", (sql: string) => sql],
  ["a function", asFunction],
] as const;

describe("what the schema still declares", () => {
  beforeEach(() => declare({ person }));
  const DROP = "alter table person drop column phone_number;";
  const ADD = "alter table person add phone_number default '';";

  test.each([
    ["a rebuild from another branch", [rebuild("name")]],
    ["the same, though a later file adds the column again", [rebuild("name"), ADD]],
    ["a copy that leaves it out", [rebuild("name, phone_number default ''", "name")]],
    ["a drop", [DROP]],
    ["a drop ahead of a function", [DROP, () => {}]],
    ["a drop and an add", [DROP + ADD]],
    [
      "a drop from a table that is renamed",
      [
        `alter table person rename to p; alter table p drop phone_number;`,
        "alter table p rename to person",
      ],
    ],
    ["a drop of the table", ["drop table person"]],
    ["a rebuild with no copy", [rebuild().replace(/insert.*;/, "")]],
    ["a copy of no rows", [rebuild().replace("from person", "from person where id > 9")]],
  ])("is not lost by %s", async (_how, files) => {
    expect(await deploy({ ...files })).toMatch(/would lose.*the schema still declares/);
    expect(await phones()).toEqual(["555", "556", null]);
  });

  test.each([
    [
      "a rename",
      [
        "alter table person rename phone_number to old",
        "alter table person rename old to phone_number",
      ],
    ],
    [
      "a change of type",
      [
        `alter table person add next text; update person set next = phone_number; ${DROP}`,
        "alter table person rename next to phone_number",
      ],
    ],
    [
      "a refill",
      [
        `create table saved as select * from person; ${DROP + ADD} update person set phone_number = (select phone_number from saved where id = person.id); drop table saved`,
      ],
    ],
    [
      "a refill by a later file",
      [
        "create table saved as select * from person; drop table person; create table person (id, name, phone_number)",
        "insert into person select * from saved",
      ],
    ],
    [
      "a rebuild over two files",
      [
        "create table next (id, name, phone_number); insert into next select * from person",
        "drop table person; alter table next rename to person",
      ],
    ],
    [
      "a rebuild that renames the old table",
      [
        "alter table person rename to old; create table person (id, name, phone_number); insert into person select * from old; drop table old",
      ],
    ],
    [
      "a rebuild that numbers the rows anew",
      [rebuild().replace("(id, name", "(name").replace("select id,", "select")],
    ],
  ])("may pass through %s", async (_how, files) => {
    expect(await deploy({ ...files })).toBeUndefined();
    expect(await phones()).toEqual(["555", "556", null]);
    if (files.length === 1) expect(notices).toEqual([]);
  });

  test.each([
    ["the file empties it first", [`delete from person; ${rebuild()}`]],
    ["it holds nothing", ["update person set phone_number = null", rebuild("name"), ADD]],
    ["one file drops it by name, and a later one reuses the name", [DROP, ADD]],
    [
      "the file starts the table afresh",
      ["drop table person; create table person (id, name, phone_number)"],
    ],
  ])("may go if %s", async (_when, files) => {
    expect(await deploy({ ...files })).toBeUndefined();
    expect(await phones()).not.toContain("555");
  });

  test("a function that loses it fails", async () => {
    expect(await deploy({ a: asFunction(rebuild("name")) })).toMatch(
      /would lose the column person.phone_number/,
    );
  });
});

test("a generated column is not emptied by becoming a plain one", async () => {
  await db.exec("alter table person add loud as (upper(name))");
  const change = "ALTER TABLE `person` DROP COLUMN `loud`; ALTER TABLE `person` ADD `loud` text;";
  expect(await deploy({ a: change })).toMatch(/would lose the column person.loud.*3 rows/);
  expect(await deploy({ a: `${change} update person set loud = upper(name)` })).toBeUndefined();
  expect(await rows("select loud from person limit 1")).toEqual([["ADA"]]);
});

test.each([
  ["alter table person drop phone_number", /dropped the column person.phone_number.* 2 rows/],
  [rebuild("name"), /dropped the column person.phone_number.* 2 rows/],
  ["drop table person", /dropped the table person.* 3 rows/],
  [rebuild().replace("from person", "from person where id > 1"), /person.* fewer.* 3 rows/],
])("a deliberate drop goes through, and is reported: %#", async (sql, report) => {
  expect(await deploy({ a: sql })).toBeUndefined();
  expect(notices).toEqual([expect.stringMatching(report)]);
});

describe.each(KINDS)("in %s", (_kind, as) => {
  const UNIQUE = "create unique index one on person (lower(name)) where name <> '';";

  test("an index outlives a rebuild, and follows a rename", async () => {
    await db.exec(UNIQUE);
    const sql = `alter table person rename name to title; ${rebuild("title, phone_number")}`;
    expect(await deploy({ a: as(sql) })).toBeUndefined();
    await expect(db.exec("insert into person (title) values ('ADA')")).rejects.toThrow("UNIQUE");
  });

  test.each([
    ["by name", [`drop index one; ${rebuild()}`], []],
    ["with its column", [rebuild("phone_number")], []],
    ["with its column, later", [rebuild(), "alter table person drop name"], []],
    ["for one of its name, later", [rebuild(), "create index one on person (name)"], ["one"]],
    [
      "for another on its column",
      [`${rebuild().replaceAll("__new_", "next_")} create index two on person (id, name)`],
      ["two"],
    ],
  ])("an index goes %s", async (_how, files, left) => {
    await db.exec(UNIQUE);
    expect(await deploy({ ...files.map(as) })).toBeUndefined();
    expect(await names("index")).toEqual(left);
  });

  test("a trigger outlives a rebuild", async () => {
    await db.exec("create trigger t after insert on person begin select 1; end");
    expect(await deploy({ a: as(rebuild()) })).toBeUndefined();
    expect(await names("trigger")).toEqual(["t"]);
  });

  test.each([
    ["drop table log", /trigger.*no such table/s],
    ["alter table log add more", /trigger.*2 columns/s],
    ["drop view listed; drop table person; create view v as select * from person", /view v/],
    [
      "create trigger u after update of name on person begin insert into log (no) values (1); end",
      /trigger.*no column named no/s,
    ],
  ])("a trigger or a view may not be left broken: %s", async (sql, reason) => {
    await db.exec(`create table log (what); create view listed as select name from person;
      create trigger t after insert on person begin insert into log values (new.name); end`);
    expect(await deploy({ a: as(sql) })).toMatch(reason);
  });

  test("unless it was broken before, or a later file mends it", async () => {
    const trigger = "create trigger t after insert on person begin insert into log values (1); end";
    await db.exec("create view stale as select * from gone");
    expect(await deploy({ a: as(trigger), b: "create table log (what)" })).toBeUndefined();
  });

  test.each(["cascade", "set null"])("a rebuild does not %s", async (rule) => {
    await db.exec(`create table pet (owner references person on delete ${rule});
      insert into pet values (1), (2)`);
    await deploy({ a: as(rebuild()) });
    expect(await rows("select * from pet")).toEqual([[1], [2]]);
  });
});

describe("cascades", () => {
  beforeEach(() =>
    db.exec(`create table pet (owner references person on delete cascade);
      insert into pet values (1), (2)`),
  );
  const pets = async () => (await rows("select * from pet order by 1")).flat();

  test.each([
    ["one script", () => db.exec(rebuild())],
    ["a transaction", () => db.transaction((tx) => tx.exec(rebuild()))],
  ])("a function's rebuild is refused, in %s", async (_how, run) => {
    expect(await deploy({ a: run })).toMatch(/rows of pet.*SQL migration/);
    expect(await pets()).toEqual([1, 2]);
  });

  test("unless it saves the children and puts them back", async () => {
    const sql = `create table saved as select * from pet; ${rebuild()}
      insert into pet select * from saved; drop table saved`;
    expect(await deploy({ a: asFunction(sql) })).toBeUndefined();
    expect(await pets()).toEqual([1, 2]);
  });

  test("a REPLACE may not delete children that the file does not put back", async () => {
    const replace = "insert or replace into person values (1, 'Al', null);";
    expect(await deploy({ a: replace })).toMatch(/would cascade/);
    expect(await deploy({ a: `${replace} insert into pet values (1)` })).toBeUndefined();
    expect(await pets()).toEqual([1, 2]);
  });

  test("nor may a function's", async () => {
    const replace = db.prepare("insert or replace into person values (?, 'Al', null)");
    expect(await deploy({ a: () => replace.bind(1).run() })).toMatch(/Rows of pet were deleted/);
  });

  test("a DELETE cascades as the schema says", async () => {
    expect(await deploy({ a: "delete from person where id = 1" })).toBeUndefined();
    expect(await pets()).toEqual([2]);
  });
});

describe("a full-text index", () => {
  const index = (column: string, options = ", content = 'person', content_rowid = 'id'") =>
    `create virtual table search using fts5(${column}${options});`;
  const feed = (column: string) =>
    `create trigger feed after insert on person begin insert into search (rowid, ${column}) values (new.id, new.${column}); end;`;
  const FILL = "insert into search (search) values ('rebuild');";
  const RENAME = `drop table search; alter table person rename name to title; ${index("title")}`;

  test("is made again with its triggers and its entries, or the file is refused", async () => {
    await db.exec(index("name") + feed("name") + FILL);
    const remade = `alter table person rename name to title; drop table search; ${index("title")}`;
    expect(await deploy({ a: remade + FILL })).toMatch(/trigger.*no column named name/s);
    const fed = `drop trigger feed; ${RENAME + feed("title")}`;
    expect(await deploy({ a: fed })).toMatch(/search would be empty.*'rebuild'/);
    expect(await deploy({ a: fed, b: FILL })).toBeUndefined();
    await db.exec("insert into person (title) values ('Ada')");
    expect(await rows("select rowid from search('ada')")).toEqual([[1], [4]]);
  });

  test("must still point at its table's rows after a rebuild", async () => {
    await db.exec(index("name") + FILL);
    const renumbered = rebuild().replace("select id,", "select id + 1,");
    expect(await deploy({ a: renumbered })).toMatch(/search would no longer agree with person/);
    expect(await deploy({ a: renumbered + FILL })).toBeUndefined();
  });

  test("that held only some rows may go on doing so", async () => {
    await db.exec(`${index("name")} insert into search (rowid, name) values (1, 'Ada')`);
    expect(await deploy({ a: rebuild() })).toBeUndefined();
  });

  test("that holds its own text is not made again empty", async () => {
    await db.exec(`${index("name", "")} insert into search select name from person`);
    expect(await deploy({ a: `drop table search; ${index("title", "")}` })).toMatch(
      /search would be empty/,
    );
  });
});
