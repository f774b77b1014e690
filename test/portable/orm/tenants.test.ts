import { exists, inArray, sql } from "drizzle-orm";
import { Cache } from "drizzle-orm/cache/core";
import { drizzle } from "drizzle-orm/d1";
import { integer, QueryBuilder, sqliteTable } from "drizzle-orm/sqlite-core";
import { beforeEach, expect, test } from "vitest";
import { configure } from "../bindings/configure.js";

await configure({ bindings: { d1: ["DB", "ACME", "GLOBEX"] } });
const { createOrm, database } = await import("flingkit");

const notes = sqliteTable("notes", { id: integer().primaryKey() });
const ormOf = (name, options) => createOrm({ notes }, { db: database(name), ...options });
const [acme, globex] = [ormOf("ACME"), ormOf("GLOBEX")];
const all = (from) => from.select().from(notes);

beforeEach(async () => {
  for (const [id, name] of ["ACME", "GLOBEX"].entries()) {
    await database(name).exec(
      `drop table if exists notes; create table notes (id integer primary key); insert into notes values (${id})`,
    );
  }
});

test.each([
  ["an insert in a batch", () => acme.batch([acme.delete(notes), globex.insert(notes).values({})])],
  ["a select in a batch", () => acme.batch([all(globex)])],
  ["a relational query in a batch", () => acme.batch([globex.query.notes.findMany()])],
  ["raw SQL in a batch", () => acme.batch([globex.run(sql`delete from notes`)])],
  ["a condition", () => acme.delete(notes).where(inArray(notes.id, all(globex)))],
  ["a relational subquery", () => all(acme).where(exists(globex.query.notes.findMany()))],
  ["a source", () => acme.select().from(all(globex).as("theirs"))],
  ["a common table", () => all(acme.with(globex.$with("theirs").as(all(globex))))],
  ["a side of a union", () => all(acme).union(all(globex))],
  ["a count", () => acme.select({ n: globex.$count(notes) }).from(notes)],
  ["an insert's select", () => acme.insert(notes).select(all(globex))],
  ["a transaction", () => acme.transaction((tx) => all(tx).union(all(globex)))],
])("another database's query is refused: %s", async (_, run) => {
  await expect((async () => await run())()).rejects.toMatchObject({ code: "DATABASE_MISMATCHED" });
  expect([await all(acme), await all(globex)]).toEqual([[{ id: 0 }], [{ id: 1 }]]);
});

test("a batch refuses plain Drizzle's queries, and answers", async () => {
  for (const item of [drizzle(database("GLOBEX")).run(sql`delete from notes`), [], undefined]) {
    await expect(acme.batch([item])).rejects.toMatchObject({ code: "INVALID_BATCH" });
  }
});

test("ORMs of one database share queries, and any ORM takes a QueryBuilder's", async () => {
  const shared = all(new QueryBuilder()).as("shared");
  expect(await acme.batch([all(ormOf("ACME")), acme.select().from(shared)])).toEqual([
    [{ id: 0 }],
    [{ id: 0 }],
  ]);
  expect(await acme.transaction((tx) => all(tx).union(all(acme)))).toEqual([{ id: 0 }]);
});

test("ORMs that share a cache do not read each other's rows from it", async () => {
  const stored = new Map();
  const cache = Object.assign(new (class extends Cache {})(), {
    strategy: () => "all",
    get: async (key) => stored.get(key),
    put: async (key, value) => void stored.set(key, value),
    onMutate: async () => {},
  });
  const session = createOrm({ notes }, { db: database("GLOBEX").withSession(), cache });
  expect(await all(ormOf("ACME", { cache }))).toEqual([{ id: 0 }]);
  expect(await all(ormOf("GLOBEX", { cache }))).toEqual([{ id: 1 }]);
  expect(await all(session)).toEqual([{ id: 1 }]);
  await database("ACME").exec("delete from notes");
  expect(await all(ormOf("ACME", { cache }))).toEqual([{ id: 0 }]);
});
