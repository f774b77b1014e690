import { db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { rows } from "../support.js";
import { contents, deploy, emptyDatabase } from "./deploy.js";

beforeEach(emptyDatabase);

/** A rebuild, as drizzle-kit spells it. */
function rebuild(table: string, definition: string, columns: string[]) {
  const list = columns.map((name) => `"${name}"`).join(", ");
  return [
    "PRAGMA foreign_keys=OFF;",
    `CREATE TABLE \`__new_${table}\` (\n\t${definition}\n);\n`,
    `INSERT INTO \`__new_${table}\`(${list}) SELECT ${list} FROM \`${table}\`;`,
    `DROP TABLE \`${table}\`;`,
    `ALTER TABLE \`__new_${table}\` RENAME TO \`${table}\`;`,
    "PRAGMA foreign_keys=ON;",
  ].join("--> statement-breakpoint\n");
}

const TEAM =
  "create table team (id integer primary key autoincrement, name text); insert into team values (1, 'a'), (2, 'b');";
const STRICTER = rebuild("team", "`id` integer PRIMARY KEY AUTOINCREMENT, `name` text NOT NULL", [
  "id",
  "name",
]);
const MEMBER =
  "create table member (id integer primary key, team references team on delete cascade); insert into member values (1, 1), (2, 2);";

async function expectRefusal(sql: string, reason: RegExp, tables: string[]) {
  const state = async () => [
    await contents(...tables),
    await rows("select sql from sqlite_master where tbl_name not glob '_*' order by name"),
  ];
  const before = await state();
  expect(await deploy({ "0002": sql })).toMatch(reason);
  expect(await state()).toEqual(before);
}

test.each([
  "cascade",
  "set null",
  "set default",
  "restrict",
  "no action",
  "no action deferrable initially deferred",
])("dependants under ON DELETE %s keep every row and link, at any depth", async (rule) => {
  await db.exec(`${TEAM}
      create table member (id integer primary key, team default 2 references team (id) on delete ${rule});
      create table badge (member references member on delete cascade, title);
      insert into member values (1, 1), (2, 2), (3, null);
      insert into badge values (1, 'x'), (3, 'y');`);
  const before = await contents("team", "member", "badge");
  expect(await deploy({ "0002": STRICTER })).toBeUndefined();
  expect(await contents("team", "member", "badge")).toEqual(before);
  await expect(db.exec("insert into team values (3, null)")).rejects.toThrow("NOT NULL");
  await expect(db.exec("insert into member values (9, 9)")).rejects.toThrow("FOREIGN KEY");
  expect(await rows("select name from sqlite_master where name glob '_fling_[sm]*'")).toEqual([]);
});

test("a table that refers to itself, in a long chain", async () => {
  await db.exec(`create table node (id integer primary key, up references node on delete cascade);
    with recursive n(i) as (select 1 union all select i + 1 from n limit 50) insert into node select i, nullif(i + 1, 51) from n;`);
  const before = await contents("node");
  const sql = rebuild(
    "node",
    "`id` integer PRIMARY KEY, `up`, FOREIGN KEY (`up`) REFERENCES `node`(`id`) ON DELETE cascade",
    ["id", "up"],
  );
  expect(await deploy({ "0002": sql })).toBeUndefined();
  expect(await contents("node")).toEqual(before);
});

test("new columns get their defaults, generated ones are computed, and checks still hold", async () => {
  await db.exec(TEAM);
  const definition =
    "`id` integer PRIMARY KEY, `name` text, `motto` text, `size` integer DEFAULT 3 NOT NULL, `loud` text GENERATED ALWAYS AS (upper(name)) STORED," +
    ' CONSTRAINT "sized" CHECK("__new_team"."size" > 0)';
  expect(
    await deploy({ "0002": rebuild("team", definition, ["id", "name", "motto", "size", "loud"]) }),
  ).toBeUndefined();
  expect(await rows("select * from team")).toEqual([
    [1, "a", null, 3, "A"],
    [2, "b", null, 3, "B"],
  ]);
  await expect(db.exec("update team set size = 0")).rejects.toThrow(
    "CHECK constraint failed: sized",
  );
});

test("the AUTOINCREMENT counter never goes back, even when the table is empty", async () => {
  await db.exec(`${TEAM} insert into team values (40, 'gone'); delete from team;`);
  await deploy({ "0002": STRICTER });
  expect(await rows("insert into team (name) values ('c') returning id")).toEqual([[41]]);
});

test("triggers and views still work, and none fires because of the rebuild", async () => {
  await db.exec(`${TEAM} ${MEMBER} create table log (what);
    create view roster as select name, member.id from team join member on member.team = team.id;
    create trigger added after insert on team begin insert into log values ('added ' || new.name); end;
    create trigger dropped before delete on team begin insert into log values ('dropped'); end;
    create trigger left_ before delete on member begin insert into log select 'left of ' || count(*) from team; end;
    create trigger via instead of insert on roster begin insert into team (name) values (new.name); end;`);
  expect(await deploy({ "0002": STRICTER })).toBeUndefined();
  expect(await rows("select * from log")).toEqual([]);

  await db.exec("insert into roster (name) values ('c'); delete from team where id = 1");
  expect((await rows("select * from log")).flat()).toEqual(["added c", "dropped", "left of 2"]);
  expect(await rows("select * from roster")).toEqual([["b", 2]]);
});

test("a trigger follows renames earlier in the file, or gives way to the file's own version", async () => {
  await db.exec(`${TEAM} create table log (name);
    create trigger renamed after update of name on team begin insert into log (name) select name from team where id = new.id and 0; end;
    create trigger own after insert on team begin select 1; end;`);
  await expectRefusal(
    `alter table team rename column name to title; ${rebuild("team", "id integer primary key, title", ["id", "title"])}`,
    /trigger renamed cannot be carried/,
    ["team"],
  );

  await db.exec(
    "drop trigger renamed; create trigger renamed after update of name on team begin insert into log (name) values (new.name); end",
  );
  const sql = `alter table team rename to squad; alter table squad rename column name to title;
    ${rebuild("squad", "id integer primary key, title not null", ["id", "title"])}
    create trigger own after insert on squad begin insert into log values ('own'); end;`;
  expect(await deploy({ "0002": sql })).toBeUndefined();
  await db.exec("update squad set title = 'z' where id = 1; insert into squad values (5, 'e')");
  expect((await rows("select * from log")).flat()).toEqual(["z", "own"]);
});

test("rowids stay, so a full-text index over the table still points at the right rows", async () => {
  await db.exec(`create table doc (id text primary key, body); insert into doc values ('a', 'one'), ('b', 'two'), ('c', 'three');
    delete from doc where id = 'a';
    create virtual table search using fts5(body, content = 'doc'); insert into search (search) values ('rebuild');`);
  await deploy({ "0002": rebuild("doc", "id text primary key, body not null", ["id", "body"]) });
  expect(await rows("select body from search where search match 'two'")).toEqual([["two"]]);
});

test("columns that SQLite cannot add to a table with rows are added by a rebuild", async () => {
  await db.exec(`${TEAM} ${MEMBER} create table log (what); alter table team add size check ("team"."size" > 0);
    create unique index by_name on team (lower(name));
    create trigger added after insert on team begin insert into log values (new.name); end;`);
  const sql = `alter table team add plain default 1; alter table team add made text default current_timestamp not null;
    alter table team add column rival default 2 references team; alter table team add loud as (upper(name)) stored`;
  expect(await deploy({ "0002": sql })).toBeUndefined();
  expect(
    await rows(
      "select name, plain, length(made), rival, loud from team join member on member.team = team.id",
    ),
  ).toEqual([
    ["a", 1, 19, 2, "A"],
    ["b", 1, 19, 2, "B"],
  ]);
  await expect(db.exec("insert into team (name) values ('A')")).rejects.toThrow("by_name");
  await expect(db.exec("insert into team (size) values (0)")).rejects.toThrow("CHECK");
  await db.exec("insert into team (name) values ('c')");
  expect(await rows("select * from log")).toEqual([["c"]]);
});

test.each([
  "loud as (upper(name)) stored, id integer primary key",
  "id integer primary key, loud as (upper(name)) stored",
])("a stored column gets a new formula by a drop and an add in one file: %s", async (columns) => {
  await db.exec(`create table band (${columns}, name text); insert into band (id, name) values (1, 'a');
      create table fan (band references band on delete cascade); insert into fan values (1)`);
  const sql =
    "alter table band drop column loud; alter table band add loud as (name || '!') stored";
  expect(await deploy({ "0002": sql })).toBeUndefined();
  expect(await rows("select * from band, fan")).toEqual([[1, "a", "a!", 1]]);
});

test("drizzle-kit's quoted index expression, and its late DROP VIEW, are mended", async () => {
  await db.exec(
    `${TEAM} alter table team add age; create view v as select "id", "age" from "team"`,
  );
  const late =
    'ALTER TABLE `team` DROP COLUMN `age`; DROP VIEW `v`; CREATE VIEW `v` AS select "id" from "team";';
  const index = "CREATE UNIQUE INDEX `lx` ON `team` (`coalesce(lower(\"name\")`,` '')`);";
  expect(await deploy({ "0002": late, "0003": STRICTER + index })).toBeUndefined();
  await expect(db.exec("insert into team (name) values ('A')")).rejects.toThrow("index 'lx'");
});

test("a rename under a full-text index is refused, unless the file makes the index again", async () => {
  const index = (column: string) =>
    `create virtual table search using fts5(${column}, content = 'team'); insert into search (search) values ('rebuild');`;
  await db.exec(TEAM + index("name"));
  const rename = "alter table team rename column name to title;";
  await expectRefusal(rename, /full-text index search reads team as it was/, ["team"]);
  expect(
    await deploy({ "0002": `drop table search; ${rename} ${index("title")}` }),
  ).toBeUndefined();
  expect(await rows("select title from search('b')")).toEqual([["b"]]);
});

test("several rebuilds, with other statements between them", async () => {
  await db.exec(`${TEAM} ${MEMBER} insert into team values (3, null);`);
  const sql = `update team set name = 'unnamed' where name is null; ${STRICTER}
    create table badge (member references member on delete cascade); insert into badge values (2);
    ${rebuild("member", "id integer primary key, team not null references team on delete cascade", ["id", "team"])}
    create index by_team on member (team); ${STRICTER}`;
  expect(await deploy({ "0002": sql })).toBeUndefined();
  expect(
    await rows(
      "select (select count(*) from team), (select count(*) from member), count(*) from badge",
    ),
  ).toEqual([[3, 2, 1]]);
});

test("a hand-written rebuild, inside its own BEGIN and COMMIT", async () => {
  await db.exec(TEAM + MEMBER);
  const sql = `begin transaction; create table team2 (id integer primary key, name, code);
    insert into team2 select id, name, upper(name) from team; drop table if exists Team; alter table team2 rename to team; commit;`;
  expect(await deploy({ "0002": sql })).toBeUndefined();
  expect(await rows("select code from member join team on team.id = member.team")).toEqual([
    ["A"],
    ["B"],
  ]);
});

test("dropping two parents before their child is rebuilt keeps the child's rows", async () => {
  await db.exec(`${TEAM} create table org (id integer primary key); insert into org values (1);
    create table member (id integer primary key, team references team on delete cascade, org references org on delete cascade);
    insert into member values (1, 1, 1);`);
  const sql = `DROP TABLE \`team\`; DROP TABLE \`org\`; ${rebuild("member", "id integer primary key", ["id"])}`;
  expect(await deploy({ "0002": sql })).toBeUndefined();
  expect(await rows("select * from member")).toEqual([[1]]);
  await expect(rows("select * from team")).rejects.toThrow("no such table");
});

test.each([
  [
    "a dropped parent that is still referred to",
    "drop table team",
    /Rows of member would refer to rows of team/,
  ],
  [
    "a copy that leaves parents out",
    STRICTER.replace("FROM `team`", "FROM `team` WHERE id > 1"),
    /Rows of member would refer/,
  ],
  [
    "a DELETE that counts on foreign keys being off",
    "pragma foreign_keys = off; delete from team",
    /would cascade to other tables/,
  ],
  [
    "a rebuild that renames the old table first",
    "alter table team rename to old; create table team (id integer primary key); insert into team select id from old; drop table old",
    /member followed the rename/,
  ],
  [
    "a column lost and one gained, which may be a rename",
    rebuild("team", "id integer primary key, title", ["id", "title"]),
    /would lose name and gain title/,
  ],
  [
    "a column that a view needs",
    rebuild("team", "id integer primary key", ["id"]),
    /error in view names.*no such column: name/,
  ],
  [
    "rows that the new table refuses",
    rebuild("team", "id integer primary key, name check (name = 'a')", ["id", "name"]),
    /CHECK constraint failed[\s\S]*At: 0002, line 6/,
  ],
])("refused, untouched: %s", async (_what, sql, reason) => {
  await db.exec(`${TEAM} ${MEMBER} create view names as select name from team;`);
  await expectRefusal(sql, reason, ["team", "member"]);
  expect(await rows("pragma legacy_alter_table")).toEqual([[0]]);
});
