import { copyFileSync, readdirSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import Sqlite from "better-sqlite3";
import { openDatabase } from "flingkit/node";
import { describe, expect, onTestFinished, test } from "vitest";
import { eventually, TestProject } from "../../support/project.js";
import { platformWith } from "../../support/storage.js";
import { count, inRequest, limitTo, openFile } from "./support.js";

/** Recursion may never end, so this makes any query one that may be slow. */
const AWAY = `${count(1)} select`;
const ENDLESS = `${count("1e99")} select count(*) from n`;

const open = (options = {}) =>
  openFile("create table t (a); insert into t values ('x'), ('y')", options);

// Each of these would take hours, and so hang this test if it held up the process.
test("a read that joins too much holds nothing up, and is stopped at the limit", async () => {
  const { database, prepare } = await open();
  await database.exec(`
    create table mid (id integer primary key, a, state, code unique);
    create index by_state on mid (state);
    create table keyed (k primary key) without rowid;
    create view pairs as select x.a from mid x, mid y;
    create virtual table words using fts5(body);
    ${count(3000)} insert into mid select i, i, 0, null from n;
    insert into keyed select id from mid;
    insert into words select 'word' from mid`);
  const list = JSON.stringify(Array.from({ length: 3000 }, (_, at) => at));
  limitTo(100);
  for (const [sql, ...values] of [
    ["select count(*) from mid a, mid b, mid c, mid d"],
    ["select count(*) from pairs a, pairs b"],
    ["select count(*) from keyed a, keyed b, keyed c, keyed d"],
    ["select count(*) from words a, words b, words c, words d"],
    [
      "select count(*) from mid a join mid b using (state) join mid c using (state) join mid d using (state)",
    ],
    [
      "select count(*) from mid a, mid b, mid c where a.code is null and b.code is null and c.code is null",
    ],
    ["select (select count(*) from pairs p, mid b where b.a + p.a < a.a) from mid a"],
    ["with m as materialized (select * from mid) select count(*) from m a, m b, m c, m d"],
    [
      "select count(*) from json_each(?1) a, json_each(?1) b, json_each(?1) c, json_each(?1) d",
      list,
    ],
    ["select count(*) from pairs a, pairs b; select 1"],
    [ENDLESS],
  ]) {
    const slow = inRequest(() => prepare(sql, ...values).all());
    expect(await Promise.race([slow, prepare("select a from t").first("a")])).toBe("x");
    await expect(slow, sql).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  }
});

test("a join that was quick holds nothing up once its table has grown", async () => {
  const { prepare } = await open();
  const joined = prepare("select count(*) as n from t a, t b, t c, t d");
  for (let run = 0; run < 50; run++) expect(await joined.first("n")).toBe(16);
  await prepare(`${count(3000)} insert into t select i from n`).run();
  limitTo(100);
  await expect(joined.first()).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
});

test("a query that was slow once lets others by the next time", async () => {
  const { prepare } = await open();
  const slow = "select sum(length(replace(hex(zeroblob(?)), '0', 'ab'))) as n from t";
  await prepare(slow, 5e6).first();
  const turn = new Promise((resolve) => setImmediate(resolve, "the event loop"));
  const again = prepare(slow, 5e6).first("n");
  expect(await Promise.race([again, turn])).toBe("the event loop");
  expect(await again).toBe(4e7);
});

describe("beside endless reads", () => {
  const upTo = `${count("?")} select count(*) as n from n`;
  function startEndless(prepare, sqls: string[]) {
    const client = new AbortController();
    const reads = sqls.map((sql) =>
      inRequest(() => prepare(sql, 1e99).first(), { signal: client.signal }).catch(
        ({ code }) => code,
      ),
    );
    const leave = () => {
      client.abort();
      return Promise.all(reads);
    };
    return { first: Promise.race(reads), leave };
  }

  test("a query that has been quick is answered, even if they are runs of itself", async () => {
    const { prepare } = await open();
    const other = `${AWAY} i as n from n`;
    for (let run = 0; run < 5; run++)
      await Promise.all([prepare(upTo, 1).all(), prepare(other).all()]);
    const endless = startEndless(prepare, new Array(10).fill(upTo));
    // Several of each, since a pause of the machine can make one look slow.
    const soonest = (statement) =>
      Promise.any([1, 2, 3].map(() => inRequest(() => statement.first("n"))));
    const quick = Promise.all([soonest(prepare(upTo, 7)), soonest(prepare(other))]);
    expect(await Promise.race([endless.first, quick])).toEqual([7, 1]);
    await endless.leave();
  });

  test("those whose client has left are stopped, whether they run or wait", async () => {
    const { prepare } = await open({ target: "node" });
    const endless = startEndless(prepare, new Array(5).fill(upTo));
    expect(await endless.leave()).toEqual(new Array(5).fill("CLIENT_LEFT"));
    expect(await prepare(upTo, 3).first("n")).toBe(3);
  });
});

test("a request that has written finishes its reads without its client", async () => {
  const { prepare } = await open();
  const work = async () => {
    await prepare("insert into t values (1)").run();
    return prepare(`${count(1e6)} select count(*) as n from n`).first("n");
  };
  expect(await inRequest(work, { method: "POST", signal: AbortSignal.abort() })).toBe(1e6);
});

test("the log stays bounded while slow reads overlap beside writes", async () => {
  const { path, prepare } = await open();
  const read = () => inRequest(() => prepare(`${count(4e5)} select count(*) from n, t`).all());
  await read();
  let isWriting = true;
  const readers = [0, 1, 2, 3].map(async () => {
    while (isWriting) await read();
  });
  let largest = 0;
  // In all, 100 MB go through the log. A read is awaited now and then, so that no machine outruns them.
  for (let write = 1; write <= 400; write++) {
    await inRequest(() => prepare("update t set a = randomblob(125000)").run());
    largest = Math.max(largest, statSync(`${path}-wal`).size);
    if (write % 20 === 0) await read();
  }
  isWriting = false;
  await Promise.all(readers);
  expect(largest).toBeLessThan(40e6);
});

describe("a query that may be slow gives the answers and errors of the server itself", () => {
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
    message: expect.stringMatching(/^The query's result takes over 50 MB.*\nRead it in pages.*$/),
  });
});

test("a read sees its caller's earlier writes and not its later ones", async () => {
  const { prepare } = await open();
  const write = () => prepare("insert into t values (1)").run();
  const away = () => prepare(`${AWAY} count(*) as n from t, n`).first("n");
  const here = () => prepare("select count(*) as n from t").first("n");
  const calls = [write(), write(), away(), write(), here(), away(), write(), away()];
  const counts = (await Promise.all(calls)).filter((each) => typeof each === "number");
  expect(counts).toEqual([4, 5, 5, 6]);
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

test("nothing holds a closed file, so another can take its place", async () => {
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

  test("waits for a slow read's answer, and exits with its unawaited writes stored", async () => {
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
