import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { finished, REPO, TestProject } from "../../support/project.js";

// sqlite3.sql is what `sqlite3 .dump` 3.40 gives for a database made by source.sql.
const fixture = (name: string) => readFileSync(join(REPO, "test/fixtures/dumps", name), "utf8");
const open = (project: TestProject) => new Sqlite(project.path(".fling/data/local.db"));

function describe(database) {
  const all = (sql: string) => database.prepare(sql).safeIntegers().raw().all();
  return {
    a: all("select id, b, typeof(v), iif(typeof(v) = 'text', hex(v), v), twice from a"),
    others: ["b", "keyed", '"odd ""name"""', "seen", "fired", "sqlite_sequence"].map((table) =>
      all(`select * from ${table}`),
    ),
    found: all("select rowid from own('fox') union all select rowid from bare('dog')"),
    objects: all("select name from sqlite_master order by name"),
  };
}

function source() {
  const database = new Sqlite(":memory:");
  return database.pragma("foreign_keys = off") && database.exec(fixture("source.sql"));
}

async function imported(sql: string | Buffer) {
  const project = new TestProject({ "dump.sql": sql });
  expect(await project.fling(["db", "import", "dump.sql"])).toMatchObject({ code: 0 });
  return project;
}

test("an export imports as the same database, even after an editor has saved it", async () => {
  const original = await imported(fixture("source.sql"));
  const large = "x'y\n".repeat(200_000);
  open(original)
    .prepare(
      "insert into a (v) values (cast(x'61ff' as text)), ('a' || char(0) || 'b'), (?), (randomblob(950000)), (9e999), (?)",
    )
    .run(large, "\uFFFD");
  expect((await original.fling(["db", "export", "out.sql"])).stderr).toMatch(
    /^Wrote .* to out\.sql/,
  );

  const resaved = Buffer.from(
    `\uFEFF${original.read("out.sql").replaceAll("\n", "\r\n")}`,
    "utf16le",
  );
  const copy = open(await imported(resaved));
  expect(describe(copy)).toEqual(describe(open(original)));
  expect(copy.prepare("select code from outer_('one')").all()).toEqual([{ code: "one" }]);
});

test("a partial or broken full-text index, NULL keys and double-quoted text all survive", async () => {
  const original = await imported(`
    create table posts (id integer primary key, body, state check (state in ("draft", "public")));
    insert into posts values (1, 'secret', 'draft'), (2, 'secret', 'public');
    create virtual table some using fts5(body, content = 'posts'); insert into some (rowid, body) values (2, 'secret');
    create virtual table stale using fts5(body, content = 'renamed'); insert into stale (rowid, body) values (5, 'secret');
    create table odd (id integer primary key desc, v);
    with recursive n(i) as (select 1 union all select i + 1 from n limit 30) insert into odd (v) select i from n;`);
  const copy = open(await imported((await original.fling(["db", "export"])).stdout));
  const found =
    "select rowid from some('secret') union all select rowid from stale('secret') union all select count(*) from odd";
  expect(copy.prepare(found).pluck().all()).toEqual([2, 5, 30]);
});

test("it reads `sqlite3 .dump`", async () => {
  expect(describe(open(await imported(fixture("sqlite3.sql"))))).toEqual(describe(source()));
});

test("it reads what wrangler exports, and wrangler reads what it exports", async () => {
  const project =
    await imported(`create table p (id integer primary key autoincrement, c references c, v); create table c (id integer primary key, p references p);
    insert into p values (1, 1, 'a' || char(10) || 'b'), (2, null, x'00ff'); insert into c values (1, 2);
    create virtual table f using fts5(body); insert into f values ('hello');`);
  project.write({
    "wrangler.json": JSON.stringify({
      name: "a",
      d1_databases: [{ binding: "DB", database_name: "a", database_id: "a" }],
    }),
  });
  const wrangler = async (...args: string[]) => {
    const run = await finished(
      project.spawn(process.execPath, [
        join(REPO, "node_modules/wrangler/bin/wrangler.js"),
        "d1",
        ...args,
        "--local",
      ]),
    );
    expect(run, run.stderr).toMatchObject({ code: 0 });
  };
  // wrangler cannot export a virtual table.
  project.write({ "ours.sql": `${(await project.fling(["db", "export"])).stdout}drop table f;` });
  await wrangler("execute", "DB", "--file", "ours.sql");
  await wrangler("export", "DB", "--output", "theirs.sql");
  const copy = await imported(project.read("theirs.sql"));
  const query = "select * from p, c, sqlite_sequence";
  expect(open(copy).prepare(query).raw().all()).toEqual(open(project).prepare(query).raw().all());
});

test("rows are added; a copy of the database replaces it, but only when asked", async () => {
  const project = await imported("create table t (a); insert into t values (1);");
  const { stdout: dump } = await project.fling(["db", "export"]);
  await project.fling(["db", "import"], {
    input: "insert into t values (2); create table extra (a);",
  });

  expect((await project.fling(["db", "import"], { input: dump })).stderr).toMatch(
    /replaces the whole database\.\nAdd --yes/,
  );
  expect(await project.sql("select * from t")).toEqual([{ a: 1 }, { a: 2 }]);
  await project.fling(["db", "import", "--yes"], { input: dump });
  expect(await project.sql("select a, name from t, sqlite_master")).toEqual([{ a: 1, name: "t" }]);
});

test("a bad dump is refused by name, and changes nothing", async () => {
  const project = await imported(
    "create table t (a primary key); create table c (t references t); insert into t values (1);",
  );
  const { stdout: dump } = await project.fling(["db", "export"]);
  const add = "insert into t values (2);\n";
  for (const [content, message] of [
    [`${add}\ninsert into nope values (1);`, "bad.sql:3: no such table: nope"],
    [`${add}insert into c values (9);`, "rows of c would refer to rows of t"],
    [dump.slice(0, dump.indexOf("INSERT")), "was cut short"],
    [`BEGIN TRANSACTION;\n${add}`, "was cut short"],
    [`savepoint s; ${add}rollback to s;`, "rolls back to a savepoint on line 2"],
    [dump.replace("format 1", "format 2"), "is in format 2"],
    [Buffer.from(`${add}insert into t values ('é');`, "latin1"), "not valid UTF-8 text (line 2)"],
    [source().serialize().subarray(0, 5000), "is damaged or was cut short"],
  ]) {
    project.write({ "bad.sql": content });
    expect(await project.fling(["db", "import", "bad.sql", "--yes"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  }
  expect(await project.sql("select * from t")).toEqual([{ a: 1 }]);
});

test("a corrupt database is named and left alone, and restore sets it aside", async () => {
  const project = await imported("create table t (a); insert into t values (1);");
  await project.fling(["db", "import"], { input: "insert into t values (2);" });
  writeFileSync(
    project.path(".fling/data/local.db"),
    "not a database, but long enough to look like one".repeat(9),
  );
  expect((await project.fling(["db", "sql", "select 1"])).stderr).toMatch(
    /local\.db: file is not a database\.\nThe file was left/,
  );
  expect((await project.fling(["db", "restore", "--yes"])).stderr).toContain("local.db.corrupt-");
  expect(await project.sql("select * from t")).toEqual([{ a: 1 }]);
});
