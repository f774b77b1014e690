import type { ChildProcess } from "node:child_process";
import { subscribe } from "node:diagnostics_channel";
import { copyFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { openDatabase } from "flingkit/node";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { runInScope } from "../../../dist/core/runtime/scope.js";
import { Database } from "../../../dist/modules/db/database.js";
import { D1_LIMITS } from "../../../dist/modules/db/limits.js";
import { runOptimistically } from "../../../dist/modules/db/transactions/optimistic.js";
import { readerPool } from "../../../dist/platforms/node/sqlite/readers/pool.js";
import { eventually, TestProject, tempFolder } from "../../support/project.js";

const count = (to: string | number) =>
  `with recursive n(i) as (select 1 union all select i + 1 from n where i < ${to})`;
/** Recursion may never end, so this takes any statement to another process. */
const AWAY = count(1);
const ENDLESS = `${count("1e99")} insert into t select count(*) from n`;

/** Hears what the child processes say, before the server does. */
let overhear: ((kind: string, child: ChildProcess) => void) | undefined;
subscribe("child_process", ({ process: child }) =>
  child.on("message", ({ kind }) => overhear?.(kind, child)),
);
function whenPrepared(act: (child: ChildProcess) => void) {
  onTestFinished(() => {
    overhear = undefined;
  });
  overhear = (kind, child) => kind === "prepared" && act(child);
}

const inRequest = (work, scope = {}) =>
  runInScope({ request: new Request("http://localhost/"), ...scope }, work);

function limitTo(durationMs: number) {
  const before = D1_LIMITS.durationMs;
  Object.assign(D1_LIMITS, { durationMs });
  onTestFinished(() => void Object.assign(D1_LIMITS, { durationMs: before }));
}

function stored(path: string) {
  const file = new Sqlite(path);
  const rows = file.prepare("select a from t").pluck().all();
  file.close();
  return rows;
}

async function open(options = {}) {
  const path = join(tempFolder(), "test.db");
  const database = openDatabase(path, options);
  onTestFinished(() => database.close());
  await database.exec("create table t (a unique)");
  const added = vi.spyOn(readerPool(), "add");
  onTestFinished(() => added.mockRestore());
  return {
    path,
    database,
    prepare: (sql: string, ...values) => database.prepare(sql).bind(...values),
    sent: () => added.mock.calls.filter(([task]) => task.job.write).length,
    transaction: (work) => runOptimistically(database, Database.driverOf(database), work),
  };
}

test("a write leaves the server only if its plan and its tables allow it to be slow", async () => {
  const { database, prepare, sent, transaction } = await open();
  await database.exec(`
    create table parent (id integer primary key, a);
    create table big (id integer primary key, parent references parent, code, body);
    create index by_code on big (code);
    create table copy (id integer primary key, parent, code, body);
    create table owner (id integer primary key);
    ${[1, 2, 3].map((n) => `create table owned${n} (id integer references owner)`).join(";")};
    ${count(110_000)} insert into big select i, null, i, 'text' from n;
    ${[1, 2, 3].map((n) => `insert into owned${n} select null from big limit 400`).join(";")}`);
  const places = {
    "insert into parent (a) values (1) returning id": "here",
    "insert into parent (a) select value from json_each('[1, 2]')": "here",
    "insert into t select body from big where id = 5": "here",
    "update big set body = 1 where id = 5": "here",
    "update big set body = 1 where code in (select value from json_each('[1]'))": "here",
    "delete from big where code = 6": "here",
    "delete from big where id in (select id from big where id > 9 order by id limit 5)": "here",
    "delete from owner where id = 1": "here",
    "update parent set a = 2": "here",
    "create table made as select * from big where body = 'none'": "here",
    "update big set body = 2 where body = 'none'": "away",
    "delete from big where id < 3": "away",
    "delete from parent where id = 1": "away",
    "insert into parent (a) select count(body) from big": "away",
    "insert into copy select * from big": "away",
    "insert into t values (1); delete from big where body = 'none'": "away",
    [`${AWAY} insert into t select 2 from n`]: "away",
  };
  const found = {};
  for (const sql of Object.keys(places)) {
    const before = sent();
    await prepare(sql).run();
    found[sql] = sent() > before ? "away" : "here";
  }
  expect(found).toEqual(places);

  const before = sent();
  await transaction(async (tx) => {
    await tx.prepare("select * from big where id > ? order by id limit 3").bind(7).all();
    const id = await tx.prepare("insert into parent (a) values (1) returning id").first("id");
    await tx.prepare("update big set parent = ? where code = 20 returning *").bind(id).all();
    await tx.prepare("select * from big where code = 20").all();
  });
  await runInScope({ migrating: [] }, () => prepare(`${AWAY} insert into t select 3 from n`).run());
  expect(sent()).toBe(before);
});

test("a write is judged with the work of its cascades, its triggers and its full-text tables", async () => {
  const { database, prepare, sent, transaction } = await open();
  // A table's size is judged by the span of its row ids.
  await database.exec(`
    create table org (id integer primary key, name);
    create table team (id integer primary key, org references org on delete cascade, name, size);
    create index by_org on team (org);
    create table huge (id integer primary key, team references team on delete cascade, code integer unique);
    create table tally (n);
    create table tag (tag);
    create virtual table words using fts5(team unindexed, body);
    insert into huge (id) values (1), (1000000);
    insert into words (rowid) values (1), (1000000);
    create trigger counts after update of size on team begin
      insert into tally select count(*) from huge where team = new.id; end;
    create trigger searches after update of name on team begin delete from words where team = old.id; end;
    create trigger quick after update of name on org begin
      update tally set n = (select max(id) from huge);
      delete from huge where code = old.id;
      delete from words where rowid = old.id; end`);
  const places = {
    "update org set name = 1 where id = 5": "here",
    "replace into huge (id) values (5)": "here",
    "insert into tag (tag) values ('new')": "here",
    "update words set body = 'a' where rowid = 5": "here",
    "delete from words where rowid = 5": "here",
    "delete from org where id = 5": "away",
    "update team set size = 1 where id = 5": "away",
    "update team set name = 1 where id = 5": "away",
    "insert or replace into team (id) values (5)": "away",
    "delete from words where team = 5": "away",
    "insert into words (words) values ('rebuild')": "away",
  };
  const placeOf = async (work) => {
    const before = sent();
    await work();
    return sent() > before ? "away" : "here";
  };
  const found = {};
  for (const sql of Object.keys(places)) found[sql] = await placeOf(() => prepare(sql).run());
  expect(found).toEqual(places);

  const add = (tx) => tx.prepare("insert into org (name) values (1) returning *").all();
  expect(await placeOf(() => transaction(add))).toBe("here");

  const inserts = (length) => Array.from({ length }, () => prepare("insert into tally values (1)"));
  expect(await placeOf(() => database.batch(inserts(100)))).toBe("here");
  expect(await placeOf(() => database.batch(inserts(2000)))).toBe("away");
});

test("a write gives the same answers, errors and counters in both places", async () => {
  const history = async (prefix: string) => {
    const { database, prepare, sent, path } = await open();
    await database.exec(`
      create table child (a references t (a), b references t (a) deferrable initially deferred, c check (c));
      insert into t (rowid, a) values (9007199254740993, 'first');
      pragma ignore_check_constraints = on`);
    const write = (sql: string) => prepare(`${prefix} ${sql}`);
    const calls = [
      () => write("update t set a = a || (select i from n)").run(),
      () => write("insert into t select i from n union select 2 returning a").all(),
      () => write("insert into t select 3 from n returning a").raw({ columnNames: true }),
      () => write("insert into t select 4 from n returning a").first("missing"),
      () => write("insert into child select null, null, 0 from n").run(),
      () => write("delete from t where a < (select i + 2 from n)").run(),
      () => database.batch([write("insert into t select 5 from n"), prepare("select changes()")]),
    ];
    const failures = [
      () => write("insert or fail into t select 6 from n union all select 3").run(),
      () => write("insert or rollback into t select 3 from n").run(),
      () => write("insert into child select 'none', null, 1 from n").run(),
      () => write("insert into child select null, 'none', 1 from n").run(),
    ];
    const seen = [];
    const note = (promise) =>
      promise.then(
        (value) => seen.push(JSON.stringify(value).replace(/"duration":[^,]*/g, "")),
        ({ name, message, code, cause }) => seen.push([name, message, code, cause?.message]),
      );
    for (const call of calls) {
      await note(call());
      await note(prepare("select changes(), last_insert_rowid() || ''").all());
    }
    for (const call of failures) await note(call());
    return { seen, rows: stored(path), sent: sent() };
  };
  const here = await history("with n(i) as (select 1)");
  expect(here.sent).toBe(0);
  expect(await history(AWAY)).toEqual({ ...here, sent: 11 });
});

test("a transaction with a slow read is rehearsed and committed elsewhere", async () => {
  const { path, prepare, sent, transaction } = await open();
  let runs = 0;
  const seen = await transaction(async (tx) => {
    const rows = await tx.prepare(`${AWAY} select count(*) as n from t, n`).first("n");
    if (runs++ < 2)
      await runInScope({ callback: undefined }, () =>
        prepare("insert into t values (?)", -runs).run(),
      );
    const { meta } = await tx.prepare("insert into t values (?)").bind(rows).run();
    const changed = await tx.prepare("update t set a = a + 10 where a > 0 returning a").first("a");
    return [rows, meta.changes, meta.last_row_id, changed];
  });
  expect([seen, stored(path).sort()]).toEqual([
    [2, 1, 3, 12],
    [-1, -2, 12],
  ]);
  expect(sent()).toBeGreaterThan(2);
});

test("a caller's calls keep their order around a slow write", async () => {
  const { prepare, sent } = await open();
  const calls = () => {
    const add = (prefix = "with n as (select 1)") =>
      prepare(`${prefix} insert into t select coalesce(max(a), 0) + 1 from t, n returning a`).first(
        "a",
      );
    const read = (prefix = "with n as (select 1)") =>
      prepare(`${prefix} select max(a) as a from t, n`).first("a");
    return Promise.all([add(), read(AWAY), add(AWAY), read(), add(), add(AWAY), read(AWAY), add()]);
  };
  expect(await calls()).toEqual([1, 1, 2, 2, 3, 4, 4, 5]);
  expect(await inRequest(calls)).toEqual([6, 6, 7, 7, 8, 9, 9, 10]);
  expect(sent()).toBe(4);
});

test("an endless write is stopped and leaves nothing, while reads go on and writes wait", async () => {
  const { path, database, prepare, sent } = await open();
  limitTo(1000);
  const endless = inRequest(() =>
    database.batch([prepare("insert into t values ('lost')"), prepare(ENDLESS)]),
  );
  const read = () => inRequest(() => prepare("select count(*) as n from t").first("n"));
  const early = read();
  const write = inRequest(() => prepare("insert into t values ('kept')").run(), {
    lockPatienceMs: 1,
  });
  await eventually(() => expect(sent()).toBe(1));
  expect(await Promise.race([endless, write, Promise.all([early, read()])])).toEqual([0, 0]);
  await expect(endless).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  await write;
  expect(stored(path)).toEqual(["kept"]);
});

test("a script's write has no time limit", async () => {
  const { path, prepare, sent } = await open();
  limitTo(1);
  const backfill = prepare(`${count(1e6)} insert into t select count(*) from n`);
  await expect(inRequest(() => backfill.run())).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  await backfill.run();
  expect([stored(path), sent()]).toEqual([[1e6], 2]);
});

test("a write over a range comes back once it has been quick often enough", async () => {
  const { database, prepare, sent } = await open();
  await database.exec(`${count(300_000)} insert into t select i from n`);
  const trips = async (runs: number) => {
    const before = sent();
    for (let run = 0; run < runs; run++) await prepare("delete from t where a < ?", 0).run();
    return sent() - before;
  };
  expect(await trips(100)).toBe(100);
  await eventually(async () => expect(await trips(20)).toBe(0));
});

test("a write that turns slow leaves again, however many quick ones share its batch", async () => {
  const { database, prepare, sent } = await open();
  await database.exec(`create table log (a); ${count(300_000)} insert into t select i from n`);
  const inserts = Array.from({ length: 100 }, () => prepare("insert into log values (1)"));
  const trips = async (below: number) => {
    const before = sent();
    await database.batch([...inserts, prepare("update t set a = a + 0.5 where a < ?", below)]);
    return sent() - before;
  };
  for (let run = 0; run < 100; run++) await trips(0);
  await eventually(async () => expect(await trips(0)).toBe(0));
  await trips(1e6);
  expect(await trips(0)).toBe(1);
});

test("a transaction whose rehearsal never ends is stopped", async () => {
  const { path, transaction } = await open();
  limitTo(200);
  const endless = inRequest(() =>
    transaction(async (tx) => {
      await tx.prepare("insert into t values (1)").run();
      await tx.prepare(`${count("1e99")} select count(*) from n`).first();
    }),
  );
  await expect(endless).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  expect(stored(path)).toEqual([]);
});

test("a write whose time runs out just before its commit leaves nothing", async () => {
  const { path, prepare } = await open();
  await prepare(`${AWAY} insert into t select 'kept' from n`).run();
  limitTo(300);
  const late = inRequest(() => prepare(`${AWAY} insert into t select 'lost' from n`).run());
  // Timers come before messages, so the server learns of the limit first.
  setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400));
  await expect(late).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  expect(stored(path)).toEqual(["kept"]);
});

test("a write whose process dies at its commit says so, and is not made again", async () => {
  const { prepare, sent } = await open();
  whenPrepared((child) => child.kill("SIGKILL"));
  await expect(prepare(`${AWAY} insert into t select 1 from n`).run()).rejects.toMatchObject({
    code: "OUTCOME_UNKNOWN",
  });
  await prepare("insert into t values (2)").run();
  expect(sent()).toBe(1);
});

test("a slow write waits for another process's lock, as long as any write would", async () => {
  const { path, prepare, sent } = await open();
  const other = new Sqlite(path).exec("begin immediate");
  onTestFinished(() => void other.close());
  const write = (a: number) => prepare(`${AWAY} insert into t select ${a} from n`).run();
  await expect(inRequest(() => write(1), { lockPatienceMs: 20 })).rejects.toMatchObject({
    code: "DATABASE_BUSY",
  });
  const before = sent();
  const patient = inRequest(() => write(2), { lockPatienceMs: 60_000 });
  await eventually(() => expect(sent()).toBeGreaterThan(before + 1));
  other.exec("commit");
  await patient;
  expect(stored(path)).toEqual([2]);
});

test("a write never reaches a file that has taken its database's place", async () => {
  const [{ path, prepare }, other] = [await open(), await open()];
  other.database.close();
  renameSync(other.path, path);
  await prepare(`${AWAY} insert into t select 1 from n`).run();
  copyFileSync(path, other.path);
  expect([await prepare("select a from t").first("a"), stored(other.path)]).toEqual([1, []]);
});

describe("closing stores each unawaited write once", () => {
  test.each(["waiting", "prepared", "committing"])("when the slow one is %s", async (moment) => {
    const { path, database, prepare } = await open();
    const add = (prefix: string) =>
      prepare(`${prefix} insert into t select count(*) from t, n`).run();
    const closed = new Promise((resolve) => {
      const close = () => {
        database.close();
        copyFileSync(path, `${path}.copy`);
        resolve(stored(`${path}.copy`));
      };
      if (moment === "waiting") queueMicrotask(close);
      else whenPrepared(() => (moment === "prepared" ? close() : queueMicrotask(close)));
    });
    const writes = Promise.all([add(AWAY), add("with n as (select 1)"), add(AWAY)]);
    expect(await closed).toEqual([0, 1, 2]);
    expect((await writes).map(({ meta }) => meta.last_row_id)).toEqual([1, 2, 3]);
  });
});

describe("a script", () => {
  const start = (body: string) => {
    const project = new TestProject({
      "script.mjs": `
        import { subscribe } from "node:diagnostics_channel";
        import { openDatabase } from "flingkit/node";
        const database = openDatabase("test.db");
        await database.exec("create table t (a)");
        const add = () => database.prepare("${AWAY} insert into t select count(*) from t, n").run();
        let onPrepared;
        subscribe("child_process", ({ process: child }) =>
          child.on("message", ({ kind }) => kind === "prepared" && onPrepared?.()));
        await add();
        ${body}`,
    });
    return {
      path: project.path("test.db"),
      script: project.spawn(process.execPath, ["script.mjs"]),
    };
  };

  test.each([
    ["by itself", ""],
    ["before a commit", "onPrepared = () => process.exit()"],
    ["during a commit", "onPrepared = () => queueMicrotask(() => process.exit())"],
  ])("that exits %s has stored its unawaited writes once", async (_, exit) => {
    const { path, script } = start(`add(); add(); ${exit}`);
    expect([await script.exited, script.stderr, stored(path)]).toEqual([0, "", [0, 1, 2]]);
  });

  test.each([
    ["before a commit", `onPrepared = () => process.kill(process.pid, "SIGKILL"); add()`],
    [
      "in an endless write",
      `database.prepare("${ENDLESS}").run(); setTimeout(() => process.kill(process.pid, "SIGKILL"), 200)`,
    ],
  ])("that is killed %s keeps what was acknowledged, and leaves no lock", async (_, body) => {
    const { path, script } = start(body);
    await script.exited;
    const other = new Sqlite(path, { timeout: 0 });
    await eventually(() => other.exec("insert into t values ('later')"));
    other.close();
    expect(stored(path)).toEqual([0, "later"]);
  });
});

test("a server that stops gives its slow writes the grace period, and no more", async () => {
  const project = new TestProject({
    // With this target, nothing else ends an endless write.
    "fling.config.ts": `export default { target: "node" };`,
    "src/index.ts": `
      import { app, db, migrate } from "flingkit";
      migrate("1", "create table t (a)");
      app.post("/", async (c) => {
        const write = db.prepare(await c.req.text()).run();
        console.log("sent " + c.req.query("name"));
        return c.json(await write);
      });`,
  });
  const server = await project.serve();
  const clients = new AbortController();
  for (const [name, body] of Object.entries({
    slow: `${count(3e6)} insert into t select count(*) from n`,
    endless: ENDLESS,
    quick: "insert into t values ('quick')",
  })) {
    server
      .fetch(`/?name=${name}`, { method: "POST", body, signal: clients.signal })
      .catch(() => {});
    await server.waitFor(new RegExp(`sent ${name}`));
  }
  clients.abort();
  expect(await server.stop("SIGTERM")).toBe(0);
  expect(server.stderr).toContain("stopped before a slow write had ended");
  expect(stored(project.path(".fling/data/local.db"))).toEqual([3e6, "quick"]);
});
