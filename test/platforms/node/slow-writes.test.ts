import type { ChildProcess } from "node:child_process";
import { subscribe } from "node:diagnostics_channel";
import { copyFileSync, renameSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test } from "vitest";
import { lockPatience } from "../../../dist/modules/db/scope.js";
import { eventually, TestProject } from "../../support/project.js";
import { count, inRequest, limitTo, openFile } from "./support.js";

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

const withPatience = (lockPatienceMs: number, work) =>
  inRequest(() => lockPatience.run(lockPatienceMs, work));

function stored(path: string) {
  const file = new Sqlite(path);
  const rows = file.prepare("select a from t").pluck().all();
  file.close();
  return rows;
}

const open = () => openFile("create table t (a unique)");

// Each of these would take hours, and so hang this test if it held up the process.
test("a write whose work lies in its triggers, cascades or source is stopped at the limit", async () => {
  const { database, prepare } = await open();
  await database.exec(`
    create table big (id integer primary key, a);
    ${count(20_000)} insert into big select i, i from n;
    create view triples as select x.a from big x, big y, big z;
    create table org (id integer primary key);
    create table team (id integer primary key, org references org on delete cascade, size);
    insert into org values (1);
    insert into team values (1, 1, 0);
    create trigger resized after update on team begin select count(*) from triples; end;
    create trigger removed after delete on team begin select count(*) from triples; end;
    create table person (id integer primary key);
    create table blog (person integer primary key references person on delete cascade);
    create table post (id integer primary key, blog references blog on delete cascade, parent references post);
    insert into person values (1);
    insert into blog values (1);
    ${count(100_000)} insert into post select i, 1, null from n;
    create table tag (tag);
    create trigger tagged after insert on tag begin select * from (${count("1e99")} select count(*) from n); end`);
  limitTo(100);
  for (const sql of [
    "update team set size = 1 where id = 1",
    "delete from org where id = 1",
    "insert or replace into org values (1)",
    "insert into tag values (1)",
    "delete from person where id = 1",
    "insert into t select count(*) from triples",
    "insert into t values (1); delete from big where a in (select -a from triples)",
  ]) {
    await expect(
      inRequest(() => prepare(sql).run()),
      sql,
    ).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  }
  expect(await prepare("select (select count(*) from t), count(*), size from team").raw()).toEqual([
    [0, 1, 0],
  ]);
});

test("a write gives the same answers, errors and counters whether or not it may be slow", async () => {
  const history = async (prefix: string) => {
    const { database, prepare, path } = await open();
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
    return { seen, rows: stored(path) };
  };
  const here = await history("with n(i) as (select 1)");
  expect(await history(AWAY)).toEqual(here);
});

test("a caller's calls keep their order around a slow write", async () => {
  const { prepare } = await open();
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
});

test("an endless write is stopped and leaves nothing, while reads go on and writes wait", async () => {
  const { path, database, prepare } = await open();
  limitTo(1000);
  const endless = inRequest(() =>
    database.batch([prepare("insert into t values ('lost')"), prepare(ENDLESS)]),
  );
  const read = () => inRequest(() => prepare("select count(*) as n from t").first("n"));
  const early = read();
  const write = withPatience(1, () => prepare("insert into t values ('kept')").run());
  expect(await Promise.race([endless, write, Promise.all([early, read()])])).toEqual([0, 0]);
  await expect(endless).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  await write;
  expect(stored(path)).toEqual(["kept"]);
});

test("a script's write has no time limit", async () => {
  const { path, prepare } = await open();
  limitTo(1);
  const backfill = prepare(`${count(1e6)} insert into t select count(*) from n`);
  await expect(inRequest(() => backfill.run())).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
  await backfill.run();
  expect(stored(path)).toEqual([1e6]);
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
  const { path, prepare } = await open();
  whenPrepared((child) => child.kill("SIGKILL"));
  await expect(prepare(`${AWAY} insert into t select 1 from n`).run()).rejects.toMatchObject({
    code: "OUTCOME_UNKNOWN",
  });
  await prepare("insert into t values (2)").run();
  expect(stored(path)).toEqual([2]);
});

test("a slow write waits for another process's lock, as long as any write would", async () => {
  const { path, prepare } = await open();
  const other = new Sqlite(path).exec("begin immediate");
  onTestFinished(() => void other.close());
  const write = (a: number) => prepare(`${AWAY} insert into t select ${a} from n`).run();
  await expect(withPatience(20, () => write(1))).rejects.toMatchObject({
    code: "DATABASE_BUSY",
  });
  const patient = withPatience(60_000, () => write(2));
  expect(await Promise.race([patient, sleep(200, "waiting")])).toBe("waiting");
  other.exec("commit");
  await patient;
  expect(stored(path)).toEqual([2]);
});

test("a write never reaches a file that has taken its database's place", async () => {
  const [{ path, prepare }, other] = [await open(), await open()];
  other.database.close();
  renameSync(other.path, path);
  const write = prepare(`${AWAY} insert into t select 1 from n`).run();
  await expect(write).rejects.toMatchObject({ code: "DATA_LOST" });
  copyFileSync(path, other.path);
  expect([await prepare("select a from t").first("a"), stored(other.path)]).toEqual([null, []]);
});

describe("closing stores each unawaited write once", () => {
  test.each(["waiting", "prepared", "committing"])("when the slow one is %s", async (moment) => {
    const { path, database, prepare } = await open();
    const add = (prefix: string) =>
      prepare(`${prefix} insert into t select count(*) from t, n`).run();
    const closed = new Promise((resolve) => {
      const close = () => {
        database.close();
        // At once, before anything else can run. A child that is still ending may keep the rows in the WAL.
        resolve(stored(path));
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
