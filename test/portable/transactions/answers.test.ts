import { eq } from "drizzle-orm";
import { drizzle } from "drizzle-orm/d1";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { app, constraintOf, db } from "flingkit";
import { Kysely } from "kysely";
import { D1Dialect } from "kysely-d1";
import { beforeEach, describe, expect, test } from "vitest";
import { rows } from "../support.js";
import { interfere, outside, raw, resetTo, run, sleep } from "./support.js";

const UNSUPPORTED = { code: "TRANSACTION_UNSUPPORTED" };

app.post("/", async (c) =>
  c.json(
    await c.env.DB.transaction((tx) => raw(tx, "insert into t (name) values ('a') returning id")),
  ),
);

beforeEach(() =>
  resetTo("create table t (id integer primary key autoincrement, name text unique)"),
);

describe("tx serves", () => {
  test("raw SQL, with D1's names for columns", async () => {
    const queries = [
      "select * from t",
      "select NAME, rowid, id + 1, t.id, 1 as `2` from t",
      "values (1, 2)",
      "select count(*) over w from t window w as ()",
      "select distinct NAME from t",
    ];
    const read = (on) =>
      Promise.all(
        queries.flatMap((sql) => [
          on.prepare(sql).raw({ columnNames: true }),
          on.prepare(sql).first(),
          run(on, sql).then(({ results }) => results),
        ]),
      );
    const seen = await db.transaction(async (tx) => {
      const insert = tx
        .prepare("insert into t (name) values (?1 || ?1) returning *, ID * 2")
        .bind("a");
      expect(await insert.first()).toEqual({ id: 1, name: "aa", "ID * 2": 2 });
      return read(tx);
    });
    expect(seen).toEqual(await read(db));
    expect(await db.transaction(read)).toEqual(seen);
  });

  test("batch and exec, each of which fails as a whole", async () => {
    const seen = await db.transaction(async (tx) => {
      const add = (name) => tx.prepare("insert into t (name) values (?)").bind(name);
      await tx.exec("insert into t (name) values ('a');\ninsert into t (name) values ('b')");
      const failure = await tx.batch([add("c"), add("a")]).catch(constraintOf);
      const [added, all] = await tx.batch([add("d"), tx.prepare("select name from t order by id")]);
      return [failure.kind, added.meta.last_row_id, all.results.map(({ name }) => name)];
    });
    expect(seen).toEqual(["unique", 3, ["a", "b", "d"]]);
  });

  test("Kysely", async () => {
    const seen = await db.transaction(async (tx) => {
      const kysely = new Kysely({ dialect: new D1Dialect({ database: tx }) });
      const insert = (name) => kysely.insertInto("t").values({ name });
      return [
        (await insert("a").executeTakeFirst()).insertId,
        await insert("b").returningAll().execute(),
        (await kysely.deleteFrom("t").where("id", "=", 1).executeTakeFirst()).numDeletedRows,
        await kysely.selectFrom("t").select("name").execute(),
      ];
    });
    expect(seen).toEqual([1n, [{ id: 2, name: "b" }], 1n, [{ name: "b" }]]);
    expect(await rows("select * from t")).toEqual([[2, "b"]]);
  });

  test("stock Drizzle", async () => {
    const t = sqliteTable("t", { id: integer().primaryKey(), name: text() });
    const seen = await db.transaction(async (tx) => {
      const orm = drizzle(tx);
      const [{ id }] = await orm.insert(t).values({ name: "a" }).returning();
      const { meta } = await orm.update(t).set({ name: "b" }).where(eq(t.id, id));
      return [meta.changes, await orm.batch([orm.select().from(t)])];
    });
    expect(seen).toEqual([1, [[{ id: 1, name: "b" }]]]);
  });

  test("c.env.DB", async () => {
    expect(await (await app.request("/", { method: "POST" })).json()).toEqual([[1]]);
  });
});

test("values arrive exactly, and text cannot pass for an answer", async () => {
  const values = [
    5e-324,
    -Number.MAX_VALUE,
    0.1 + 0.2,
    2 ** 53,
    0,
    "",
    "\uFEFF\0é😀;,'>",
    "'flingkit answer <0 >",
    [],
    [0, 255],
    null,
  ];
  await db.exec("create table v (a)");
  const seen = await db.transaction(async (tx) => {
    const list = values.map(() => "(?)");
    const added = await raw(tx, `insert into v values ${list}, (9e999) returning a`, ...values);
    return [added, await raw(tx, "select a from v")];
  });
  const stored = await rows("select a from v");
  expect(stored.flat()).toEqual([...values, null]);
  expect(seen).toEqual([stored, stored]);
});

test("a table made in the transaction can be used in it, where its columns are named", async () => {
  const make = (query) =>
    db.transaction(async (tx) => {
      await run(tx, "create table made (id integer primary key, a default 7)");
      await raw(tx, "insert into made (id) values (1), (2) returning id, a");
      return raw(tx, query);
    });
  await expect(make("select * from made")).rejects.toMatchObject({
    ...UNSUPPORTED,
    message: expect.stringContaining("changed the schema"),
  });
  expect(await make("select id, a from made")).toEqual(await rows("select * from made"));
});

test("a rollback leaves no trace", async () => {
  const state = () =>
    Promise.all(
      ["sqlite_master", "sqlite_sequence", "t"].map((name) => rows(`select * from ${name}`)),
    );
  const before = await state();
  const outcome = db.transaction(async (tx) => {
    const { meta } = await run(tx, "insert into t (name) values ('a'), ('b') returning id");
    expect([meta.changes, await outside(state)]).toEqual([2, before]);
    throw new Error("no");
  });
  await expect(outcome).rejects.toThrow("no");
  expect(await state()).toEqual(before);
});

describe("the clock and random values", () => {
  const NOW = "strftime('%Y-%m-%d %H:%M:%f', 'now')";
  beforeEach(() =>
    db.exec(
      `create table d (id text primary key default (lower(hex(randomblob(8)))), n, at default (${NOW}), day default current_date, luck default (random() % 1000000007))`,
    ),
  );

  test.each([
    "insert into d default values",
    "insert into d (n) values (1)",
    "insert into d (n) values (1), (2), (3) on conflict do nothing",
    "with s(n) as (values (1), (2), (3)) insert into d (id, luck) select n, n from s",
    `insert into d (id, n, at) values (hex(randomblob(4)), unixepoch('subsec'), ${NOW}), (abs(random()), julianday(), current_timestamp)`,
  ])("are stored as they were seen: %s", async (insert) => {
    let runs = 0;
    const seen = await db.transaction(async (tx) => {
      runs++;
      const added = await raw(tx, `${insert} returning *`);
      await sleep(15);
      expect(await raw(tx, "select * from d order by rowid")).toEqual(added);
      return added;
    });
    expect([runs, await rows("select * from d order by rowid")]).toEqual([1, seen]);
    expect(new Set(seen.map((row) => row[4])).size).toBe(seen.length);
    expect(Math.abs(Date.parse(`${seen[0][2]}Z`) - Date.now())).toBeLessThan(600_000);
  });

  test("are pinned in a write that is only read later, and in a read", async () => {
    await db.exec("insert into d (id) values ('a'), ('b')");
    const seen = await db.transaction(async (tx) => {
      await run(tx, `update d set at = ${NOW} where id = 'a'`);
      await run(tx, "update d set n = hex(randomblob(8))");
      await run(tx, "insert into d (n) values (0)");
      await raw(tx, `select ${NOW}`);
      const all = await raw(tx, "select id, at, luck from d");
      await sleep(15);
      return all;
    });
    expect(await rows("select id, at, luck from d")).toEqual(seen);
    expect(await rows("select count(distinct n) from d")).toEqual([[3]]);
  });

  describe("in a trigger", () => {
    const TRIGGERS = "select name, sql from sqlite_master where type = 'trigger' order by name";
    beforeEach(() =>
      db.exec(`create table note (id integer primary key, t references t on delete set null, body, at, trail default '');
        insert into t (name) values ('a');
        insert into note (t, body) values (1, 'a'), (1, 'b');
        create trigger first after update of t, body on note begin update note set trail = trail || 1 where id = new.id; end;
        create trigger touch after update of t, body on note begin update note set at = ${NOW}, trail = trail || 2 where id = new.id; end;
        create trigger last after update of t, body on note begin update note set trail = trail || 3 where id = new.id; end`),
    );

    test.each(["update note set body = 'c'", "update note set body = 'c' returning *"])(
      "the time is stored as it was seen, and the triggers stay as they were: %s",
      async (sql) => {
        const triggers = await rows(TRIGGERS);
        const [changes, seen] = await db.transaction(async (tx) => {
          const { changes } = (await run(tx, sql)).meta;
          const notes = await raw(tx, "select at, trail from note");
          await sleep(5);
          return [changes, notes];
        });
        expect(await rows("select at, trail from note")).toEqual(seen);
        expect([changes >= 8, seen[0][1]]).toEqual([true, "321"]);
        expect(await rows(TRIGGERS)).toEqual(triggers);

        await sleep(5);
        await run(db, "update note set body = 'd'");
        expect(await rows("select at > ?, trail from note limit 1", seen[0][0])).toEqual([
          [1, "321321"],
        ]);
      },
    );

    test("a trigger that is dropped meanwhile is not brought back", async () => {
      let runs = 0;
      await db.transaction(async (tx) => {
        await run(tx, "update note set body = 'c'");
        await raw(tx, "select at from note");
        await sleep(5);
        if (++runs === 2) await interfere("drop trigger touch");
      });
      expect((await rows(TRIGGERS)).map(([name]) => name)).toEqual(["first", "last"]);
      expect(await rows("select at, trail from note limit 1")).toEqual([[null, "31"]]);
    });
  });

  test("are refused by name where they cannot be pinned", async () => {
    await db.exec(`insert into d (id) values ('a'), ('b');
      create trigger stamp after insert on t begin update d set luck = random(); end`);
    const before = await rows("select * from d");
    const attempts = [
      [/random\(\) chose/, (tx) => raw(tx, "update d set luck = random() returning luck")],
      [
        /random\(\) chose/,
        (tx) => raw(tx, "update d set luck = random() where id = 'a' returning luck"),
      ],
      [/random\(\) chose/, (tx) => raw(tx, "insert into d (n) select 1 returning id")],
      [
        /the trigger stamp/,
        (tx) => run(tx, "insert into t default values").then(() => raw(tx, "select luck from d")),
      ],
    ];
    for (const [message, work] of attempts) {
      await expect(db.transaction(work)).rejects.toMatchObject({
        ...UNSUPPORTED,
        message: expect.stringMatching(message),
      });
    }
    expect(await rows("select * from d")).toEqual(before);
  });
});

test.each([
  ["run BEGIN", "begin"],
  ["FAIL or ROLLBACK in the statement", "insert or fail into t (name) values ('b'), ('a')"],
  ["FAIL or ROLLBACK in strict", "delete from t"],
  ["WITH clause", "with k(v) as (select 1) update t set id = 5 returning (select v from k)"],
  ["WITH clause", "with k(v) as (select 1) delete from t returning id in k"],
  ["virtual table", "insert into docs values ('a'), ('b') returning body"],
])("what cannot be rehearsed is refused, even if the callback catches it: %s", async (why, sql) => {
  await db.exec(`create virtual table docs using fts5(body);
    create trigger strict before delete on t begin select raise(fail, 'Keep it'); end`);
  const outcome = db.transaction(async (tx) => {
    await run(tx, "insert into t (name) values ('a')");
    await run(tx, sql).catch(() => {});
  });
  await expect(outcome).rejects.toMatchObject({
    ...UNSUPPORTED,
    message: expect.stringContaining(why),
  });
  expect(await rows("select * from t")).toEqual([]);
});

test.each([
  "insert into t values (1)",
  "insert into t (id) values (1, 2)",
  "insert into t (id) values (1) on conflict (id, name) do nothing",
  "update t set name = id from t as other",
])("a write that does not compile can be caught at its statement: %s", async (sql) => {
  const failure = await run(db, sql).catch(String);
  expect(await db.transaction((tx) => run(tx, sql).catch(String))).toBe(failure);
});

const WIDE = Array.from({ length: 100 }, (_, at) => `c${at}`);

test.each([
  "with k(v) as (select 1) update p set n = 5 where n in k returning n, name || n",
  "update p set n = 5 returning n, (select count(*) from wide)",
  "insert into p values ('A', 1), ('b', 2) returning name = 'a', n = '2'",
  "update p set n = n + 1 returning name = 'X', n < '3'",
  "insert into p (rowid) values (1), (3), (1), (3) on conflict do update set n = 0 returning rowid",
  "insert into wide (c0) values (1), (1) returning *",
  "delete from wide returning *",
])("RETURNING gives what it gives outside a transaction: %s", async (sql) => {
  const script = `create table p (name text collate nocase, n integer); create table wide (${WIDE});
    insert into p values ('x', 1), ('y', 2); insert into wide (c0) values (1), (1)`;
  await resetTo(script);
  const { results } = await run(db, sql);
  await resetTo(script);
  expect((await db.transaction((tx) => run(tx, sql))).results).toEqual(results);
});

test("a deferred foreign key may be mended before the commit", async () => {
  await db.exec("create table child (id references t deferrable initially deferred)");
  await db.transaction(async (tx) => {
    const [[id]] = await raw(tx, "insert into child values (5), (5) returning id");
    await run(tx, "insert into t (id) values (?)", id);
  });
  expect(await rows("select count(*) from child join t using (id)")).toEqual([[2]]);
});
