import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { db } from "flingkit";
import { openDatabase } from "flingkit/node";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { BindingList } from "../../../dist/core/bindings/names.js";
import { runInScope } from "../../../dist/core/runtime/scope.js";
import { Database } from "../../../dist/modules/db/database.js";
import { tempFolder } from "../../support/project.js";
import { commitsIn } from "../../support/wal.js";

async function open(schema = "", options = {}) {
  const path = join(tempFolder(), "test.db");
  const database = openDatabase(path, options);
  const driver = Database.driverOf(database);
  const platform = {
    DB: database,
    bindings: new BindingList(),
    transaction: (work) => driver.transaction(work),
  };
  await database.exec(`create table t (id integer primary key, a unique); ${schema}`);
  const other = new Sqlite(path);
  onTestFinished(() => void [other.close(), database.close()]);
  return {
    database,
    other,
    transaction: (work) =>
      runInScope({ platform, request: new Request("http://localhost/") }, () =>
        db.transaction(work),
      ),
    run: (sql: string, ...values) =>
      database
        .prepare(sql)
        .bind(...values)
        .run(),
    /** What another connection sees, and so what is committed. */
    stored: (sql = "select a from t order by id") => other.prepare(sql).pluck().all(),
    commits: () => commitsIn(path),
  };
}

const INSERT = "insert into t (a) values (?)";
const statuses = async (calls) =>
  (await Promise.allSettled(calls)).map((each) => each.reason?.message ?? "ok");

test("concurrent writes share commits, keep their order and meta, and are stored when acknowledged", async () => {
  const { run, stored, commits } = await open();
  const before = commits();
  const values = Array.from({ length: 60 }, (_, n) => n + 1);
  await Promise.all(
    values.map(async (n) => {
      const { meta } = await run(INSERT, n);
      expect(meta).toMatchObject({ changes: 1, last_row_id: n, changed_db: true });
      expect(stored()).toContain(n);
    }),
  );
  expect(stored()).toEqual(values);
  expect(commits() - before).toBeLessThan(30);
});

test("a lone write is committed before the call returns", async () => {
  const { run, stored } = await open();
  const write = run(INSERT, 1);
  expect(stored()).toEqual([1]);
  await write;
});

test("a read among writes sees those before it, and only once they are stored", async () => {
  const { run, stored } = await open();
  const read = () =>
    run("select a from t where id = 3").then(({ results }) => [results, stored().includes(3)]);
  const calls = [run(INSERT, 1), run(INSERT, 2), read(), run(INSERT, 3), read()];
  const [, , early, , late] = await Promise.all(calls);
  expect([early[0], late]).toEqual([[], [[{ a: 3 }], true]]);
});

test.each([
  ["a constraint", "insert into t (a) values (9), (2)", /UNIQUE/],
  ["OR FAIL", "insert or fail into t (a) values (9), (2)", /UNIQUE/],
  ["OR ROLLBACK", "insert or rollback into t (a) values (9), (2)", /UNIQUE/],
  ["RAISE(ROLLBACK)", "insert into t (a) values (9), ('raise')", /refused/],
  ["a syntax error", "insert into t (a) valuez (9)", /syntax/],
  ["a full disk", "insert into t (a) values (9), (zeroblob(900000))", /full/],
])("%s fails one write and no other", async (_, sql, message) => {
  const { run, stored } = await open(
    "create trigger r before insert on t when new.a = 'raise' begin select raise(rollback, 'refused'); end",
    { target: "node" },
  );
  await run("pragma max_page_count = 50");
  expect(await statuses([run(INSERT, 1), run(INSERT, 2), run(sql), run(INSERT, 3)])).toEqual([
    "ok",
    "ok",
    expect.stringMatching(message),
    "ok",
  ]);
  expect(stored()).toEqual([1, 2, 3]);
});

test("a later write does not make up for a deferred foreign key's violation", async () => {
  const { run, stored } = await open();
  await Promise.all([1, 2, 3].map((n) => run(INSERT, n)));
  await run("create table c (t references t deferrable initially deferred)");
  const calls = [run(INSERT, 4), run("insert into c values (5)"), run(INSERT, 5)];
  expect(await statuses(calls)).toEqual(["ok", expect.stringMatching(/FOREIGN KEY/), "ok"]);
  expect([stored(), stored("select t from c")]).toEqual([[1, 2, 3, 4, 5], []]);
});

test("defer_foreign_keys ends with its own batch", async () => {
  const { database, run } = await open("create table c (t references t)");
  const batch = (...all: string[]) => database.batch(all.map((sql) => database.prepare(sql)));
  const early = (id: number) => [
    `insert into c values (${id})`,
    `insert into t values (${id}, ${id})`,
  ];
  const calls = [
    run(INSERT, 1),
    batch("pragma defer_foreign_keys = on", ...early(7)),
    batch(...early(8)),
  ];
  expect(await statuses(calls)).toEqual(["ok", "ok", expect.stringMatching(/FOREIGN KEY/)]);
});

test("closing first commits the writes that are waiting", async () => {
  const { database, run, stored } = await open();
  const writes = [1, 2, 3].map((n) => run(INSERT, n));
  database.close();
  expect(stored()).toEqual([1, 2, 3]);
  await Promise.all(writes);
});

test("fake timers do not hold writes up", async () => {
  const { run, stored } = await open();
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await Promise.all([1, 2, 3].map((n) => run(INSERT, n)));
  expect(stored()).toEqual([1, 2, 3]);
});

describe("transactions that arrive one after another in one turn", () => {
  const CHILDREN = "create table c (t references t)";
  /** Each starts in a callback of its own, as requests do. */
  const arrive = (count: number, start: (n: number) => Promise<unknown>) =>
    Array.from(
      { length: count },
      (_, n) => new Promise((resolve) => setImmediate(() => resolve(start(n)))),
    );
  const parentAndChild = async (tx, a, verb = "insert") => {
    const [[id]] = await tx.prepare(`${verb} into t (a) values (?) returning id`).bind(a).raw();
    await tx.prepare("insert into c values (?)").bind(id).run();
    return id;
  };

  test.each([
    ["share commits", CHILDREN, 35],
    [
      "commit apart under a deferred key",
      "create table c (t references t deferrable initially deferred)",
      41,
    ],
  ])("%s, and each runs once", async (_, schema, fewerThan) => {
    const { transaction, stored, commits } = await open(schema);
    const before = commits();
    let runs = 0;
    const ids = await Promise.all(
      arrive(40, async (n) => {
        const id = await transaction((tx) => ++runs && parentAndChild(tx, n));
        expect(stored("select t from c")).toContain(id);
        return id;
      }),
    );
    expect([runs, stored("select t from c"), stored("select id from t order by a")]).toEqual([
      40,
      ids,
      ids,
    ]);
    expect(commits() - before).toBeLessThan(fewerThan);
  });

  test("one that fails, throws or dawdles takes no other with it", async () => {
    const { transaction, stored } = await open(CHILDREN);
    const odd = {
      3: (tx) => parentAndChild(tx, 2),
      5: (tx) => parentAndChild(tx, 4, "insert or rollback"),
      7: (tx) => parentAndChild(tx, 7).then(() => Promise.reject(new Error("thrown"))),
      9: (tx) => parentAndChild(tx, 9).then(() => new Promise((go) => setTimeout(go, 5))),
    };
    const calls = arrive(12, (n) => transaction(odd[n] ?? ((tx) => parentAndChild(tx, n))));
    const failures = (await statuses(calls)).filter((status) => status !== "ok");
    expect(failures).toEqual(
      [/UNIQUE/, /UNIQUE/, /thrown/].map((each) => expect.stringMatching(each)),
    );
    expect(stored("select a from c join t on id = t order by a")).toEqual([
      0, 1, 2, 4, 6, 8, 9, 10, 11,
    ]);
  });

  test("what one has read is stored by the time it is answered", async () => {
    const { transaction, run, stored } = await open(CHILDREN);
    let runs = 0;
    const count = async (tx) => {
      runs++;
      const [[rows]] = await tx.prepare("select count(*) from t").raw();
      await tx.prepare(INSERT).bind(`after ${rows}`).run();
      return rows;
    };
    const check = (rows) => expect(stored()[rows]).toBe(`after ${rows}`);
    await Promise.all(arrive(20, (n) => (n % 2 ? transaction(count).then(check) : run(INSERT, n))));
    expect([runs, stored().length]).toEqual([10, 20]);
  });

  test("one may await a write of another request that is ahead of it", async () => {
    const { transaction, run, stored } = await open(CHILDREN);
    const earlier = [run(INSERT, 1), run(INSERT, 2)];
    await transaction(async (tx) => {
      await Promise.all(earlier);
      await parentAndChild(tx, 3);
    });
    expect(stored()).toEqual([1, 2, 3]);
  });

  test("they wait for another connection's lock, and then each runs once", async () => {
    const { transaction, other, stored } = await open(CHILDREN);
    other.exec("begin immediate");
    let runs = 0;
    const calls = arrive(5, (n) => transaction((tx) => ++runs && parentAndChild(tx, n)));
    expect(await Promise.race([...calls, sleep(50, "waiting")])).toBe("waiting");
    other.exec("commit");
    await Promise.all(calls);
    expect([runs, stored()]).toEqual([5, [0, 1, 2, 3, 4]]);
  });
});
