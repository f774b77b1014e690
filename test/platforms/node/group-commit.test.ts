import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { openDatabase } from "flingkit/node";
import { expect, onTestFinished, test, vi } from "vitest";
import { TestProject } from "../../support/project.js";
import { commitsIn } from "../../support/wal.js";

async function open(schema = "", options = {}) {
  const path = join(new TestProject({}).root, "test.db");
  const database = openDatabase(path, options);
  await database.exec(`create table t (id integer primary key, a unique); ${schema}`);
  const other = new Sqlite(path);
  onTestFinished(() => void [other.close(), database.close()]);
  return {
    database,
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
