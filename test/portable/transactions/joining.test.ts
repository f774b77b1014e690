// What holds for SQLite's own transactions and for rehearsed ones alike.
import { eq, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/d1";
import { integer, sqliteTable } from "drizzle-orm/sqlite-core";
import { app, constraintOf, createOrm, db } from "flingkit";
import { Kysely } from "kysely";
import { D1Dialect } from "kysely-d1";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { rows } from "../support.js";
import { gate, raw, resetTo, run, sleep } from "./support.js";

const account = sqliteTable("account", { id: integer().primaryKey(), balance: integer() });
const orm = createOrm({ account });
const SUBTRACT = "update account set balance = balance - 10";
const lessTen = { balance: sql`balance - 10` };
const prepared = db.prepare(SUBTRACT);
const preparedByOrm = orm.update(account).set(lessTen).prepare();
const kysely = new Kysely({ dialect: new D1Dialect({ database: db }) });
app.post("/", async (c) => c.json((await run(c.env.DB, SUBTRACT)).success));

const balance = async (on = db) => (await raw(on, "select balance from account"))[0][0];
const note = (text: string, on = db) => run(on, "insert into log values (?)", text);
const notes = async () => (await rows("select text from log order by rowid")).flat();
const undo = () => Promise.reject(new Error("undo"));

beforeEach(() =>
  resetTo(`create table account (id integer primary key, balance); create table log (text unique);
    insert into account values (1, 100)`),
);
afterEach(() => void vi.useRealTimers());

test.each([
  ["db", () => run(db, SUBTRACT)],
  ["the ORM", () => orm.update(account).set(lessTen)],
  ["another ORM", () => createOrm({ account }).update(account).set(lessTen).returning()],
  ["c.env.DB", () => app.request("/", { method: "POST" })],
  ["plain Drizzle", () => drizzle(db).update(account).set(lessTen)],
  [
    "Kysely",
    () =>
      kysely
        .updateTable("account")
        .set((eb) => ({ balance: eb("balance", "-", 10) }))
        .execute(),
  ],
  ["a statement prepared earlier", () => prepared.run()],
  ["a query that the ORM prepared earlier", () => preparedByOrm.run()],
  ["db.batch", () => db.batch([prepared])],
  ["orm.batch", () => orm.batch([orm.update(account).set(lessTen)])],
  ["exec", () => db.exec(SUBTRACT)],
  ["a session", () => run(db.withSession(), SUBTRACT)],
  ["db.transaction", () => db.transaction((inner) => run(inner, SUBTRACT))],
  ["orm.transaction", () => orm.transaction(() => orm.update(account).set(lessTen))],
  ["a timer", () => new Promise((done) => setTimeout(() => done(prepared.run()), 1))],
])("a write through %s joins the transaction", async (_how, subtract) => {
  const attempt = (ending) =>
    db.transaction(async (tx) => {
      const before = await balance(tx);
      await subtract();
      const [{ balance: byOrm }] = await orm.select().from(account);
      expect([before, await balance(tx), await balance(), byOrm]).toEqual([100, 90, 90, 90]);
      await ending();
    });
  await expect(attempt(undo)).rejects.toThrow("undo");
  expect(await balance()).toBe(100);
  await attempt(() => {});
  expect(await balance()).toBe(90);
});

test("transactions that read and write through the ORM alone lose no update", async () => {
  const subtract = () =>
    orm.transaction(async () => {
      const found = await orm.query.account.findFirst();
      await sleep(1);
      return orm
        .update(account)
        .set({ balance: found.balance - 10 })
        .where(eq(account.id, 1));
    });
  await Promise.all(Array.from({ length: 8 }, subtract));
  expect(await balance()).toBe(20);
});

test("a transaction in a transaction is a savepoint, whichever handle is used in it", async () => {
  await db.transaction(async (tx) => {
    await note("before");
    const add = (name) =>
      db.transaction(async (inner) => {
        await note(`${name}1`, inner);
        await sleep(2);
        await Promise.all([note(`${name}2`, tx), note(`${name}3`)]);
        if (name === "b") await undo();
      });
    await Promise.allSettled(["a", "b", "c"].map(add));
    expect((await note("a1").catch(constraintOf)).kind).toBe("unique");
    await note("after");
  });
  expect((await notes()).join(" ")).toBe("before a1 a2 a3 c1 c2 c3 after");
});

test("code that began before the transaction neither sees it nor is undone with it", async () => {
  const written = gate();
  const seen = written.promise.then(() => balance());
  const noted = seen.then(() => note("kept"));
  const outcome = db.transaction(async () => {
    await run(db, `${SUBTRACT} returning balance`);
    written.resolve();
    await sleep(10);
    await undo();
  });
  await expect(outcome).rejects.toThrow("undo");
  await noted;
  expect([await seen, await notes()]).toEqual([100, ["kept"]]);
});

test("a query or a nested transaction that is not awaited is still part of it", async () => {
  const attempt = (ending) =>
    db.transaction(async () => {
      void note("query");
      void db.transaction(async () => {
        await sleep(5);
        await note("nested");
      });
      await ending();
    });
  await expect(attempt(undo)).rejects.toThrow("undo");
  expect(await notes()).toEqual([]);
  await attempt(() => {});
  expect(await notes()).toEqual(["query", "nested"]);
});

test("work that outlives a callback runs after the commit", async () => {
  const returned = gate();
  let late: Promise<unknown>;
  let kept: typeof db;
  await db.transaction(async (tx) => {
    kept = tx;
    late = (async () => {
      await returned.promise;
      // Past the callback's end, and ahead of the commit's.
      for (let tick = 0; tick < 20; tick++) await null;
      await note(`saw ${await balance()}`);
      await db.transaction(() => note("its own transaction"));
    })();
    await prepared.run();
    returned.resolve();
  });
  await late;
  expect(await notes()).toEqual(["saw 90", "its own transaction"]);
  await expect(note("no", kept)).rejects.toMatchObject({ code: "TRANSACTION_ENDED" });
});

const leaveBehind = (late: Promise<unknown>[], outer = db) => {
  const ways = [
    () => note("db"),
    () => note("outer", outer),
    () => orm.update(account).set(lessTen),
    () => db.transaction(() => note("transaction")),
    () => balance(),
  ];
  late.push(
    ...ways.map((way) =>
      sleep(5)
        .then(way)
        .catch((error) => (error.cause ?? error).code),
    ),
  );
};
const REFUSED_BUT_THE_READ = [...Array(4).fill("TRANSACTION_ENDED"), 100];

test("a write left over from a callback that threw is refused", async () => {
  const late = [];
  const outcome = db.transaction(async (tx) => {
    await prepared.run();
    leaveBehind(late, tx);
    await undo();
  });
  await expect(outcome).rejects.toThrow("undo");
  expect(await Promise.all(late)).toEqual(REFUSED_BUT_THE_READ);
  expect([await notes(), await balance()]).toEqual([[], 100]);
});

test("so is one from a nested callback that threw, while the outer one goes on", async () => {
  const outcomes = await db.transaction(async (tx) => {
    const late = [];
    await tx.transaction(() => undo(leaveBehind(late, tx))).catch(() => note("caught"));
    return Promise.all(late);
  });
  expect(outcomes).toEqual(REFUSED_BUT_THE_READ);
  expect([await notes(), await balance()]).toEqual([["caught"], 100]);
});

test("so is one from a callback whose commit failed", async () => {
  await db.exec("create table entry (id references account deferrable initially deferred)");
  const late = [];
  const outcome = db.transaction(async (tx) => {
    await run(tx, "insert into entry values (9)");
    leaveBehind(late, tx);
  });
  await expect(outcome).rejects.toThrow("FOREIGN KEY");
  expect((await Promise.all(late)).slice(-5)).toEqual(REFUSED_BUT_THE_READ);
  expect([await notes(), await balance()]).toEqual([[], 100]);
});

test("work that outlives a callback is done once, however often the callback runs", async () => {
  const late = [];
  await db.transaction(async (tx) => {
    const work = sleep(200).then(() => prepared.run());
    late.push(work.then(() => "done").catch(({ code }) => code));
    // To read a write's count takes a rehearsed transaction a second run.
    expect((await note("a", tx)).meta.changes).toBe(1);
  });
  const outcomes = await Promise.all(late);
  expect(outcomes).toEqual([...outcomes.slice(1).fill("TRANSACTION_ENDED"), "done"]);
  expect(await balance()).toBe(90);
});

test("the ORM's cache is not used in a transaction, and hears of its writes after it", async () => {
  const events = [];
  const cache = {
    strategy: () => "all",
    get: async () => void events.push("get"),
    put: async () => void events.push("put"),
    onMutate: async ({ tables }) => void events.push(`${tables} ${await balance()}`),
  };
  const cached = createOrm({ account }, { cache });
  await db.transaction(async () => {
    await cached.update(account).set(lessTen);
    await cached.transaction((inner) => inner.update(account).set(lessTen));
    expect(await cached.select().from(account)).toEqual([{ id: 1, balance: 80 }]);
    expect(events).toEqual([]);
  });
  expect(new Set(events)).toEqual(new Set(["account 80"]));
});

test("fake timers hold up no transaction, and a fake date does not reach SQL", async () => {
  vi.useFakeTimers({ now: new Date("2040-01-01") });
  const subtract = () =>
    db.transaction(async (tx) => run(tx, "update account set balance = ?", (await balance()) - 10));
  await Promise.all(Array.from({ length: 5 }, subtract));
  expect(await balance()).toBe(50);

  const NOW = "unixepoch()";
  const inside = await db.transaction(async (tx) => [
    await raw(tx, `select ${NOW}`),
    await raw(tx, `insert into log values (${NOW}) returning text`),
  ]);
  const [[after]] = await rows(`select ${NOW}`);
  expect(inside.flat(2).map((time) => Math.abs(after - time) < 3600)).toEqual([true, true]);
});
