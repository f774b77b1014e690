import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { createOrm, db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { rows } from "../support.js";
import { interfere, outside, raw, resetTo, run, sleep, withTrips } from "./support.js";

const items = sqliteTable("items", { id: integer().primaryKey(), name: text() });
const orm = createOrm({ items });
const PLAIN = "insert into items (name) values ('plain')";
const BUMP = "update post set views = views + 1";
const isLeaseHeld = async () =>
  (await outside(() => rows("select 1 from sqlite_master where name = '_fling_turn'"))).length > 0;

beforeEach(() =>
  resetTo(`create table items (id integer primary key, name text);
    create table post (body, views); insert into post values ('', 0)`),
);

test("30 inserts that each use their id commit, while plain inserts keep taking the next one", async () => {
  let runs = 0;
  const added = await orm.transaction(async (tx) => {
    runs++;
    const all = [];
    for (let n = 0; n < 30; n++) {
      all.push(
        await tx
          .insert(items)
          .values({ name: `n${n}` })
          .returning()
          .get(),
      );
      await interfere(PLAIN);
    }
    return all;
  });
  const stored = await orm.select().from(items).orderBy(items.id);
  expect([runs, stored.slice(-30)]).toEqual([3, added]);
  expect(stored.length).toBe(62);
});

test.each([
  ["(id integer primary key autoincrement, name)", "(name) values ('a'), ('b') returning id"],
  ["(name, ID integer, primary key (id))", "values ('a', null), ('b', null) returning id"],
  ["(name, id integer primary key, twice as (id * 2))", "values ('a', null) returning twice"],
  ["(id integer primary key, name)", "default values returning id"],
  ["(id integer primary key, name)", "(name, rowid) select 'a', null union select 'b', null"],
  ["(id integer primary key, name)", "(name) values ('a') on conflict do nothing returning *"],
  ["(id text primary key default (hex(randomblob(4))), name)", "(name) values ('a'), ('b')"],
])("new ids move past plain inserts in items %s: %s", async (columns, rest) => {
  await resetTo(`create table items ${columns}`);
  const STORED = "select rowid, * from items where name is not 'plain'";
  const [lastId, seen] = await db.transaction(async (tx) => {
    const lastId = (await run(tx, `insert into items ${rest}`)).meta.last_row_id;
    await interfere(PLAIN);
    return [lastId, await raw(tx, STORED)];
  });
  expect([await rows(STORED), await rows("select max(rowid) from items")]).toEqual([
    seen,
    [[lastId]],
  ]);
});

test("a conflict that plain writes did not cause leaves no gap in the ids", async () => {
  await db.exec(`create trigger stamp after insert on items begin
    update items set name = strftime('%f', 'now') where id = new.id; end`);
  const seen = await db.transaction(async (tx) => {
    await run(tx, PLAIN);
    return raw(tx, "select * from items").finally(() => sleep(5));
  });
  expect([seen[0][0], await rows("select * from items")]).toEqual([1, seen]);
});

test("an id that was given is kept, and one that was used before is not given again", async () => {
  await resetTo("create table items (id integer primary key autoincrement, name)");
  let runs = 0;
  const ids = await db.transaction(async (tx) => {
    const added = [
      await raw(tx, "insert into items values (-5, 'given') returning id"),
      await raw(tx, "insert into items values (null, 'new') returning id"),
    ];
    const farAhead = "insert into items values (5000, ''); delete from items where id = 5000";
    await interfere(++runs === 3 ? farAhead : PLAIN);
    return added.flat(2);
  });
  expect([ids[0], ids[1] > 5000]).toEqual([-5, true]);
});

test("many such transactions commit beside plain inserts", async () => {
  const add = (n) =>
    db.transaction(async (tx) => {
      const [[id]] = await raw(tx, "insert into items (name) values (?) returning id", `n${n}`);
      await interfere(PLAIN);
      await run(tx, "insert into post values (?, ?)", `n${n}`, id);
    });
  await Promise.all(Array.from({ length: 12 }, (_, n) => add(n)));
  expect(await rows("select count(*) from post join items on id = views and name = body")).toEqual([
    [12],
  ]);
});

test("a transaction that loses to plain writes takes one turn, which other tables ignore", async () => {
  const held = [];
  const outcome = db.transaction(async (tx) => {
    await raw(tx, "select * from post");
    await outside(() => db.transaction((other) => run(other, PLAIN)));
    held.push(await isLeaseHeld());
    await interfere(BUMP);
    await run(tx, "update post set body = 'edited'");
  });
  await expect(outcome).rejects.toMatchObject({ code: "TRANSACTION_CONFLICT" });
  expect(held).toEqual([false, true, false, false, false, false, false, false]);
  expect([await isLeaseHeld(), await rows("select * from post")]).toEqual([false, [["", 8]]]);
});

test("in its turn, a transaction is not overtaken by another on its table", async () => {
  const bumps = [];
  await db.transaction(async (tx) => {
    const [[views]] = await raw(tx, "select views from post");
    bumps.push(outside(() => db.transaction((other) => run(other, BUMP))));
    await (bumps.length === 1 ? bumps[0] : sleep(50));
    await run(tx, "update post set views = ?", views + 10);
  });
  await Promise.all(bumps);
  expect(await rows("select views from post")).toEqual([[12]]);
});

test("40 isolates on one row, far from the database, each stay within 50 queries", async () => {
  const inIsolate = async () => {
    let queries = 0;
    const far = async (send) => {
      queries++;
      await sleep(75);
      return send().finally(() => sleep(75));
    };
    await withTrips(far, () =>
      db.transaction(async (tx) => {
        const [[views]] = await raw(tx, "select views from post");
        await run(tx, "update post set views = ?", views + 1);
      }),
    );
    return queries;
  };
  const counts = await Promise.all(Array.from({ length: 40 }, inIsolate));
  expect(await rows("select views from post")).toEqual([[40]]);
  expect(Math.max(...counts)).toBeLessThanOrEqual(50);
});
