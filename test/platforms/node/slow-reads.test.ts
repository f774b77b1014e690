import { copyFileSync, readdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import Sqlite from "better-sqlite3";
import { desc, gt } from "drizzle-orm";
import { integer, sqliteTable } from "drizzle-orm/sqlite-core";
import { createOrm } from "flingkit";
import { openDatabase } from "flingkit/node";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { D1_LIMITS } from "../../../dist/modules/db/limits.js";
import { readerPool } from "../../../dist/platforms/node/sqlite/readers/pool.js";
import { eventually, TestProject, tempFolder } from "../../support/project.js";
import { platformWith } from "../../support/storage.js";

const count = (to: string | number) =>
  `with recursive n(i) as (select 1 union all select i + 1 from n where i < ${to})`;
/** Recursion may never end, so this takes any query to a reader. */
const AWAY = `${count(1)} select`;
const ENDLESS = `${count("1e99")} select count(*) from n`;

async function open(options = {}) {
  const path = join(tempFolder(), "test.db");
  const database = openDatabase(path, options);
  onTestFinished(() => database.close());
  await database.exec("create table t (a); insert into t values ('x'), ('y')");
  const sent = vi.spyOn(readerPool(), "add");
  onTestFinished(() => sent.mockRestore());
  const prepare = (sql: string, ...values) => database.prepare(sql).bind(...values);
  const reads = () => sent.mock.calls.filter(([task]) => !task.job.write).length;
  const placeOf = async (sql: string, ...values) => {
    const before = reads();
    await prepare(sql, ...values).all();
    return reads() > before ? "away" : "here";
  };
  return { path, database, prepare, placeOf, sent: reads };
}

test("a read goes to a reader if its plan and its tables allow it to be slow", async () => {
  const { database, placeOf } = await open();
  await database.exec(`
    create table big (id integer primary key, code unique, kind, body, state, parent);
    create index by_kind on big (kind);
    create index by_state on big (state collate nocase);
    create index by_parent on big (parent);
    create table mid (id integer primary key, a);
    create table keyed (k primary key) without rowid;
    create table sparse (id integer primary key);
    create view pairs as select x.a from mid x, mid y;
    create virtual table words using fts5(body);
    ${count(110_000)} insert into big select i, i, i / 3, 'text', iif(i > 9, 0, 5), null from n;
    ${count(400)} insert into mid select i, i from n;
    insert into keyed select id from mid;
    insert into words select 'word' from mid;
    insert into sparse values (1), (1e15)`);
  const places = {
    "select 1": "here",
    "select * from big where id = 5": "here",
    "select * from big where code in (5, 6)": "here",
    "select * from mid join big on big.code = mid.a": "here",
    "select count(*) from mid union all select count(*) from mid": "here",
    "select * from sparse a, sparse b": "here",
    "select * from words where words match 'word'": "here",
    "select count(*) from big where body like '%z%'": "away",
    "select count(*) from big where id between 1 and 5": "away",
    "select * from big where kind = 5": "here",
    "select * from big a join big b using (kind) where kind = 5": "here",
    "select * from big where state = 5 collate nocase": "away",
    "select count(*) from big where parent is null": "away",
    "select count(*) from mid a, mid b": "away",
    "select count(*) from pairs": "away",
    "select count(*) from keyed a, keyed b": "away",
    "select count(*) from words a, words b": "away",
    "select (select count(*) from mid b where b.a < a.a) from mid a": "away",
    "with m as materialized (select * from mid) select count(*) from m a, m b": "away",
    [`${AWAY} * from n`]: "away",
    "select 1; select 2": "away",
  };
  const found = {};
  for (const sql of Object.keys(places)) found[sql] = await placeOf(sql);
  expect(found).toEqual(places);

  // An index lookup and a page come back once they have shown themselves quick. A range takes longer.
  const staysHere = async (sql: string) => (await placeOf(sql, 5)) === "here";
  for (const sql of [
    "select * from big where parent = ?",
    "select * from big where id > ? limit 9",
  ])
    await eventually(async () => expect(await staysHere(sql)).toBe(true));
  for (let run = 0; run < 3; run++)
    expect(await staysHere("select count(*) from big where id < ?")).toBe(false);
  await Promise.all(
    Array.from({ length: 200 }, () => staysHere("select count(*) from big where id < ?")),
  );
  await eventually(async () =>
    expect(await staysHere("select count(*) from big where id < ?")).toBe(true),
  );
});

test("a read goes to a reader if it joins a JSON list that may be long", async () => {
  const { database, placeOf } = await open();
  const listOf = (length: number) => JSON.stringify(Array.from({ length }, (_, at) => at));
  await database.exec(`
    create table mid (id integer primary key, list);
    ${count(400)} insert into mid select i, '[[1], [2]]' from n`);
  const joined = (list: string) =>
    `select 1 from mid, json_each(${list}) j where j.value < mid.id limit 1`;
  const pairs =
    "select count(*) from mid, json_each(list) a, json_tree(a.value) b where mid.id = 1";
  expect({
    short: await placeOf(joined("?"), listOf(20)),
    long: await placeOf(joined("?"), listOf(1000)),
    writtenOut: await placeOf(joined(`'${listOf(1000)}'`)),
    shortAgain: await placeOf(joined("?"), listOf(20)),
    stored: await placeOf(joined("list")),
    notJoined: await placeOf(
      "select count(*) from mid where id in (select value from json_each(?))",
      listOf(1000),
    ),
    storedPairs: await placeOf(pairs),
  }).toEqual({
    short: "here",
    long: "away",
    writtenOut: "away",
    shortAgain: "here",
    stored: "here",
    notJoined: "here",
    storedPairs: "away",
  });
  await eventually(async () => {
    await Promise.all(Array.from({ length: 50 }, () => placeOf(pairs)));
    expect(await placeOf(pairs)).toBe("here");
  });
});

describe("with a large table", () => {
  async function openLarge() {
    const opened = await open();
    await opened.database.exec(`
      create table big (id integer primary key, state, body);
      create index by_state on big (state);
      ${count(110_000)} insert into big select i, iif(i > 9, 'done', 'new'), 'text' from n`);
    /** How many of these runs, made one after another, went to a reader. */
    const trips = async (runs: number, sql: string, ...values) => {
      const before = opened.sent();
      for (let run = 0; run < runs; run++) await opened.prepare(sql, ...values).all();
      return opened.sent() - before;
    };
    return { ...opened, trips };
  }

  test("quick runs do not bring back a query that other values make slow", async () => {
    const { trips } = await openLarge();
    const pairs = "select count(*) from big a join big b using (state) where state = ?";
    expect(await trips(120, pairs, "new")).toBe(120);
    expect(await trips(5, "select sum(id) from big where state = ?", "new")).toBe(5);
    expect(await trips(5, "select * from big where body like ? limit 5", "%e%")).toBe(5);
  });

  test("a page stays back with other values written in, and after a faulty query", async () => {
    const { prepare, trips } = await openLarge();
    let after = 0;
    const nextPage = () => trips(1, `select * from big where id > ${after++} limit 5`);
    await eventually(async () => expect(await nextPage()).toBe(0));
    await eventually(async () => {
      await expect(prepare("select json('{')").first()).rejects.toThrow("malformed JSON");
      expect(await nextPage()).toBe(0);
    });
  });

  test("a lookup by key is not blamed for the slow query in its batch", async () => {
    const { database, prepare, trips } = await openLarge();
    const lookup = "select * from big where id = 1";
    await database.batch([prepare(lookup), prepare(`${count(1e6)} select count(*) from n`)]);
    expect(await trips(1, lookup)).toBe(0);
  });
});

test("on a huge table, only a read that cannot pass over it runs in the server", async () => {
  const { database, prepare, sent } = await open();
  // A table's size is judged by the span of its row ids.
  await database.exec(`
    create table huge (id integer primary key, at, state, body, gone);
    create index by_gone on huge (gone);
    create index by_time on huge (at);
    create index by_state on huge (state);
    create table notes (id integer primary key, huge integer);
    create index by_huge on notes (huge);
    create virtual table words using fts5(body);
    create virtual table few using fts5(body);
    ${count(2000)} insert into huge select i * 500, i, 'done', 'text', null from n;
    insert into notes select id, id from huge;
    insert into words (rowid, body) values (1, 'one'), (1000000, 'two')`);
  const trips = async (runs: number, sql: string, value) => {
    const before = sent();
    for (let run = 0; run < runs; run++) await prepare(sql, value).all();
    return sent() - before;
  };
  for (const sql of [
    "select * from huge where at = ?",
    "select * from huge where id > ? order by id limit 20",
    "select * from huge order by at desc limit ?",
    "select * from huge where state = 'done' order by id desc limit ?",
    "select max(at) + ? from huge",
    "select * from huge limit 20 offset ?",
    "select * from huge limit +20 offset +?",
    "select * from huge left join notes on notes.id = huge.at limit ? offset 40",
    "select * from huge left join notes a on a.id = at left join notes b on b.id = a.huge limit ?",
    "select * from words where rowid = ?",
    "select * from few where few match cast(? as int)",
    "select (select count(*) from notes where huge = h.id) from huge h order by id limit ?",
  ])
    expect([sql, await trips(1, sql, 5)]).toEqual([sql, 0]);
  for (const [sql, value] of [
    ["select * from huge order by at desc limit ?", -1],
    ["select * from huge order by at desc limit ?", 1e6],
    ["select * from huge order by at desc limit 1 + ?", 1],
    ["select * from huge order by at desc limit +?", 1e6],
    ["select * from huge order by at desc limit +1 + ?", 1],
    ["select * from huge order by body limit ?", 1],
    ["select * from huge where body = ? limit 5", "text"],
    ["select * from huge where gone is null and body = ? limit 5", "text"],
    ["select * from huge limit 5 offset ?", 1e6],
    ["select * from huge limit 5 offset 1 + ?", 1],
    ["select * from huge limit ?, 5", 1e6],
    ["select * from huge left join notes n on n.id = at where n.id is null limit ?", 1],
    ["select * from huge left join notes n on n.id = at where body is null limit ?", 1],
    [
      "select * from huge left join notes a on a.id = at left join notes b on b.id = gone where a.huge is null limit ?",
      1,
    ],
    ["select distinct body from huge limit ?", 1],
    ["select count(body) from huge limit ?", 1],
    ["select max(at) from huge where body = ?", "text"],
    ["select * from huge join notes on notes.id = huge.at limit ?", 1],
    ["select * from words where words match ?", "one"],
  ])
    expect([sql, await trips(3, sql, value)]).toEqual([sql, 3]);
  expect(await trips(150, "select count(*) from huge where id < ?", 5)).toBe(150);
});

test("the ORM's pages of a huge table run in the server", async () => {
  const { database, sent } = await open();
  await database.exec(
    "create table huge (id integer primary key); insert into huge values (1), (2), (1e6)",
  );
  const huge = sqliteTable("huge", { id: integer().primaryKey() });
  const orm = createOrm({ huge }, { db: database });
  const page = (size: number) =>
    orm.select().from(huge).where(gt(huge.id, 1)).orderBy(huge.id).limit(size);

  expect(await page(1)).toEqual([{ id: 2 }]);
  expect(await page(20).offset(1)).toEqual([{ id: 1e6 }]);
  expect(await orm.query.huge.findFirst({ orderBy: desc(huge.id) })).toEqual({ id: 1e6 });
  expect(sent()).toBe(0);
  await page(1e6);
  expect(sent()).toBe(1);
});

test("a join that was quick on a small table goes to a reader once the table has grown", async () => {
  const { prepare, sent } = await open();
  const pairs = prepare("select count(*) as n from t a, t b");
  expect([await pairs.first("n"), sent()]).toEqual([4, 0]);
  await prepare(`${count(398)} insert into t select i from n`).run();
  expect([await pairs.first("n"), sent()]).toEqual([160_000, 1]);
});

describe("a reader gives the answers and errors of the server itself", () => {
  const CALLS = {
    all: (statement) =>
      statement.all().then(({ meta, ...rest }) => [rest, { ...meta, duration: 0 }]),
    first: (statement) => statement.first(),
    column: (statement) => statement.first("missing"),
    raw: (statement) => statement.raw({ columnNames: true }),
    batch: async (statement, database) =>
      (await database.batch([statement, statement])).map(({ results }) => results),
  };
  test.each([
    [`a, x'00ff' as b, 1e999 as c, "text", 1 as __proto__, ? as d from t`, [Uint8Array.of(1)]],
    ["a from t where a like 'X'", []],
    ["json(a) from t", []],
    ["a like ? from t", ["%".repeat(51)]],
    ["? from t", []],
    ["zeroblob(2000001) from t", []],
    ["last_insert_rowid() from t", []],
  ])("select %s", async (rest, values) => {
    const { database, prepare } = await open();
    await database.exec("pragma case_sensitive_like = on; pragma reverse_unordered_selects = on");
    for (const call of Object.values(CALLS)) {
      const outcome = (sql: string) =>
        call(prepare(sql, ...values), database).then(
          JSON.stringify,
          ({ name, message, code, cause }) => [name, message, code, cause?.message],
        );
      expect(await outcome(`${AWAY} ${rest.replace("from t", "from n, t")}`)).toEqual(
        await outcome(`select ${rest}`),
      );
    }
  });
});

test("an error of our own keeps its code and its next step", async () => {
  const { prepare } = await open();
  const huge = prepare(`${count(40)} select printf('%1900000s', '') from n`);
  await expect(huge.raw()).rejects.toMatchObject({
    name: "FlingError",
    code: "RESULT_TOO_LARGE",
    message: expect.stringMatching(/^The query's result is over 64 MB.*\nRead it in pages.*$/),
  });
});

test("a read sees its caller's earlier writes and not its later ones", async () => {
  const { prepare, sent } = await open();
  const write = () => prepare("insert into t values (1)").run();
  const away = () => prepare(`${AWAY} count(*) as n from t, n`).first("n");
  const here = () => prepare("select count(*) as n from t").first("n");
  const calls = [write(), write(), away(), write(), here(), away(), write(), away()];
  const counts = (await Promise.all(calls)).filter((each) => typeof each === "number");
  expect([counts, sent()]).toEqual([[4, 5, 5, 6], 3]);
});

test("a read in an open transaction sees its writes, and one outside does not", async () => {
  const platform = platformWith();
  const rows = () => platform.DB.prepare(`${AWAY} count(*) as n from t, n`).first("n");
  await platform.DB.exec("create table t (a)");
  const doomed = platform.transaction(async () => {
    await platform.DB.exec("insert into t values (1)");
    throw await rows();
  });
  expect(await Promise.all([doomed.catch((seen) => seen), rows()])).toEqual([1, 0]);
});

test("temporary tables and a deleted file are still read", async () => {
  const temporary = await open({ target: "node" });
  await temporary.database.exec("create temp table t (a)");
  const deleted = await open();
  rmSync(deleted.path);
  const rows = ({ prepare }) => prepare(`${AWAY} count(*) as n from t, n`).first("n");
  expect([await rows(temporary), await rows(deleted)]).toEqual([0, 2]);
});

test("the file alone holds everything once it is closed", async () => {
  const { path, database, prepare } = await open();
  await prepare(`${AWAY} * from t, n`).all();
  database.close();
  copyFileSync(path, `${path}.copy`);
  const copy = new Sqlite(`${path}.copy`);
  expect(copy.prepare("select a from t").pluck().all()).toEqual(["x", "y"]);
  copy.close();
});

test("no reader holds a closed file, so another can take its place", async () => {
  const larger = await open();
  await larger.database.exec(`${count(5000)} insert into t select i from n`);
  larger.database.close();
  const { path, database, prepare } = await open();
  await prepare(`${AWAY} * from t, n`).all();
  database.close();
  expect(readdirSync(dirname(path))).toEqual(["test.db"]);
  copyFileSync(larger.path, path);
  const replaced = openDatabase(path);
  onTestFinished(() => replaced.close());
  expect(await replaced.prepare("select count(a) as n from t").first("n")).toBe(5002);
});

test("endless queries are stopped at the limit, and meanwhile other calls are answered", async () => {
  const { prepare, sent } = await open();
  const limit = D1_LIMITS.durationMs;
  Object.assign(D1_LIMITS, { durationMs: 1000 });
  const endless = prepare(ENDLESS).first();
  await eventually(() => expect(sent()).toBe(1));
  Object.assign(D1_LIMITS, { durationMs: limit });
  const other = prepare("select a from t").first("a");
  expect(await Promise.race([endless, other])).toBe("x");
  await expect(endless).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  expect(await prepare(`${AWAY} i from n`).first("i")).toBe(1);
});

describe("a script", () => {
  const start = (body: string, flags: string[] = []) => {
    const project = new TestProject({
      "script.mjs": `
        import { openDatabase } from "flingkit/node";
        const database = openDatabase("test.db");
        await database.exec("create table t (a)");
        ${body}`,
    });
    return { project, script: project.spawn(process.execPath, [...flags, "script.mjs"]) };
  };

  test("waits for a reader's answer, and exits with its unawaited writes stored", async () => {
    const { project, script } = start(`
      await database.prepare("${AWAY} i from n").first();
      for (const n of [1, 2, 3]) database.prepare("insert into t values (?)").bind(n).run();
      process.exit(7);`);
    expect(await script.exited).toBe(7);
    const stored = new Sqlite(project.path("test.db"));
    expect(stored.prepare("select a from t").pluck().all()).toEqual([1, 2, 3]);
    stored.close();
  });

  test("that runs one endless query many times still gets other answers", async () => {
    const { script } = start(`
      const ends = [1, 2, 3, 4].map(() => database.prepare("${ENDLESS}").first());
      console.log("row", await Promise.race([...ends, database.prepare("${AWAY} i from n").first("i")]));
      process.exit();`);
    expect([await script.exited, script.stdout]).toEqual([0, "row 1\n"]);
  });

  test("under node --watch gets its rows", async () => {
    const { script } = start(
      `console.log("row " + JSON.stringify(await database.prepare("${AWAY} i from n").first()));`,
      ["--watch"],
    );
    expect((await script.waitFor(/row (.*)\n/))[1]).toBe('{"i":1}');
    await script.stop();
  });

  test("that cannot start a process answers slow reads itself, with a warning", async () => {
    const { script } = start(`
      process.execPath = "missing";
      for (const n of [1, 2]) console.log("row", await database.prepare("${AWAY} i + ? as i from n").bind(n).first("i"));`);
    expect([await script.exited, script.stdout]).toEqual([0, "row 2\nrow 3\n"]);
    expect(script.stderr).toMatch(/^No process could be started.*\n$/);
  });

  test("that is killed leaves no query running", async () => {
    const { project, script } = start(`
      database.prepare("${ENDLESS} left join t").first();
      await database.exec("insert into t values (1)");
      console.log("begun");`);
    await script.waitFor(/begun/);
    await script.stop("SIGKILL");
    // The query's snapshot keeps the log from being emptied for as long as it runs.
    const other = new Sqlite(project.path("test.db"), { timeout: 0 });
    await eventually(() => expect(other.pragma("wal_checkpoint(truncate)")[0].busy).toBe(0));
    other.close();
  });
});
