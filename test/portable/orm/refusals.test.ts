import { and, eq, gt, inArray, ne, notExists, or, sql } from "drizzle-orm";
import { Cache } from "drizzle-orm/cache/core";
import { alias, integer, sqliteTable, sqliteView } from "drizzle-orm/sqlite-core";
import { createOrm, db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { author, failureOf, orm, post, reset, schema, tally, valuesOf } from "./blog.js";

const first = eq(post.id, 10);
const second = eq(post.id, 11);
const ids = (from) => from.select({ id: post.id }).from(post);
const highest = (from, other) =>
  from
    .select()
    .from(tally)
    .where(notExists(from.select().from(other).where(gt(other.n, tally.n))));

beforeEach(reset);

test.each([
  ["WHERE_EMPTY", (from) => from.update(post).set({ name: "z" }).where(undefined)],
  ["WHERE_EMPTY", (from) => from.delete(post).where(and())],
  [
    "WHERE_EMPTY",
    (from) =>
      from
        .with(from.$with("a").as(ids(from)))
        .delete(post)
        .where(or(undefined)),
  ],
  ["WHERE_EMPTY", (from) => from.delete(post).$dynamic().where(first).where(undefined)],
  ["WHERE_EMPTY", (from) => from.delete(post).where(post.id !== 10)],
  [
    "WHERE_EMPTY",
    (from) =>
      from
        .insert(post)
        .values({ id: 10 })
        .onConflictDoUpdate({ target: post.id, set: { name: "z" }, setWhere: and() }),
  ],
  ["WHERE_REPLACED", (from) => from.delete(post).$dynamic().where(first).where(second)],
  ["WHERE_REPLACED", (from) => from.delete(post).where(first).where(undefined).where(second)],
  ["WHERE_REPLACED", (from) => from.delete(post).where(first, second)],
  ["WHERE_REPLACED", (from) => ids(from).where(first, second)],
  ["WHERE_REPLACED", (from) => from.update(post).set({ name: "z" }).where(first).where(second)],
  [
    "WHERE_REPLACED",
    (from) =>
      ids(from)
        .where(first)
        .where(() => second),
  ],
  ["WHERE_REPLACED", (from) => ids(from).where(first).where(undefined)],
  ["WHERE_REPLACED", (from) => ids(from).groupBy(post.id).having(first).having(second)],
  ["WHERE_REPLACED", (from) => from.select().from(ids(from).where(first).where(second).as("sub"))],
  ["VALUE_MISTYPED", (from) => from.update(post).set({ name: 12 })],
  ["VALUE_MISTYPED", (from) => from.insert(post).values({ name: true })],
  ["VALUE_MISTYPED", (from) => from.insert(post).values({ authorId: "Ada" })],
  ["VALUE_MISTYPED", (from) => from.insert(post).values({ authorId: "" })],
  ["VALUE_MISTYPED", (from) => from.delete(post).where(ne(post.name, 12))],
  ["VALUE_MISTYPED", (from) => from.query.post.findFirst({ where: inArray(post.name, [12]) })],
  ["VALUE_UNSUPPORTED", (from) => ids(from).where(sql`name = ${new Date(0)}`)],
  ["KEY_MISSPELT", (from) => from.update(post).set({ name: "z", author_id: 2 })],
  ["KEY_MISSPELT", (from) => from.update(post).set({ authorID: 2 })],
  ["KEY_MISSPELT", (from) => from.update(post).set({ authorId: 1, author_id: 2 })],
  ["KEY_MISSPELT", (from) => from.insert(post).values([{}, { Name: "z" }])],
  [
    "KEY_MISSPELT",
    (from) =>
      from
        .insert(post)
        .values({ id: 10 })
        .onConflictDoUpdate({ target: post.id, set: { name: "z", author_id: 2 } }),
  ],
  [
    "KEY_MISSPELT",
    (from) => from.query.post.findMany({ columns: { doc: false, author_id: false } }),
  ],
  ["UNION_UNGROUPED", (from) => ids(from).union(ids(from)).$dynamic().where(first)],
  ["FIELD_AMBIGUOUS", (from) => highest(from, alias(tally, "other"))],
  ["UNION_UNGROUPED", (from) => ids(from).except(ids(from).unionAll(ids(from)))],
])("a query is refused with %s, %#", async (code, build) => {
  const before = await orm.select().from(post);
  for (const run of [
    () => build(orm),
    () => build(orm).prepare().execute(),
    () => orm.batch([build(orm)]),
    () => orm.transaction((tx) => build(tx)),
  ]) {
    expect((await failureOf(run)).code).toBe(code);
  }
  expect(await orm.select().from(post)).toEqual(before);
});

test("what drops nothing is allowed", async () => {
  expect(await ids(orm).where(undefined)).toHaveLength(2);
  expect(
    await ids(orm)
      .where(undefined)
      .where(first)
      .where(and(first, gt(post.id, 0))),
  ).toEqual([{ id: 10 }]);
  expect((await orm.delete(post).where(undefined).where(first)).meta.changes).toBe(1);
  expect((await orm.delete(post)).meta.changes).toBe(1);
});

test("a view's field that cannot be told from another is refused", async () => {
  const other = alias(author, "other");
  const pairs = sqliteView("pairs").as((qb) =>
    qb.select({ a: author.name, b: other.name }).from(author).crossJoin(other),
  );
  await db.exec(
    "create view if not exists pairs as select author.name, other.name from author, author other",
  );
  expect((await failureOf(() => orm.select().from(pairs))).code).toBe("FIELD_AMBIGUOUS");
});

test("$cache is the cache itself, with invalidate", async () => {
  class Recording extends Cache {
    mutations = [];
    strategy() {
      return "explicit";
    }
    async onMutate(params) {
      this.mutations.push(params);
    }
  }
  const cache = new Recording();
  const { $cache } = createOrm(schema, { cache });
  await $cache.invalidate({ tags: "a" });
  expect($cache).toBe(cache);
  expect(cache.mutations).toEqual([{ tags: "a" }]);
});

test("a number may be given as digits, and a view compared with a subquery of itself", async () => {
  await orm.insert(post).values({ authorId: "2" });
  expect(await highest(orm, orm.select().from(tally).as("other"))).toEqual([{ id: 1, n: 2 }]);
});

const it = sql.placeholder("it");
const COUNTED = {
  limit: (n) => ids(orm).limit(n),
  offset: (n) => ids(orm).limit(5).offset(n),
  union: (n) => ids(orm).union(ids(orm)).limit(n),
  side: (n) => ids(orm).union(ids(orm).offset(n)),
  relational: (n) => orm.query.post.findMany({ limit: n }),
  relation: (n) => orm.query.author.findMany({ with: { posts: { offset: n } } }),
  update: (n) => orm.update(post).set({ name: "z" }).limit(n),
  delete: (n) => orm.delete(post).limit(n),
};
const NO_COUNTS = [Number.NaN, -Infinity, -2, 0.5, 1e30, "", "abc", "-1", "1.5", true, false];

test.each([
  ...Object.keys(COUNTED).map((name) => [name, NO_COUNTS]),
  ["offset", [Infinity, -1]],
  ["update", [undefined, null, -1]],
  ["delete", [undefined, null, -1]],
])("%s refuses what is no number of rows, %#", async (name, counts) => {
  const before = await orm.select().from(post);
  const prepared = COUNTED[name](it).prepare();
  // So that there is a plan to be misled by.
  if (name !== "update" && name !== "delete") await COUNTED[name](1);
  for (const n of counts) {
    expect((await failureOf(() => COUNTED[name](n))).code, String(n)).toBe("LIMIT_INVALID");
    expect((await failureOf(() => prepared.execute({ it: n }))).code).toBe("LIMIT_INVALID");
  }
  expect(await orm.select().from(post)).toEqual(before);
});

test("a limit of Infinity is none, and one of 0 is kept", async () => {
  expect(await valuesOf((from) => ids(from).limit(Infinity))).toEqual([10, 11]);
  expect((await orm.delete(post).limit(0)).meta.changes).toBe(0);
  expect((await orm.delete(post).limit(Infinity)).meta.changes).toBe(2);
});

test("keys unlike any column, or that a later key overrides, may be spread in", async () => {
  const body = { author_id: "2", csrf: "x", author: { id: 2 }, NAME: undefined };
  const values = { ...body, authorId: Number(body.author_id) };
  const returned = { authorId: post.authorId };
  expect(await orm.insert(post).values(values).returning(returned)).toEqual([{ authorId: 2 }]);
  expect(await orm.update(post).set(values).where(first).returning(returned)).toEqual([
    { authorId: 2 },
  ]);
});

test("a row with a generated column can be spread into set", async () => {
  const box = sqliteTable("box", {
    id: integer().primaryKey(),
    w: integer(),
    area: integer().generatedAlwaysAs(sql`w * w`),
  });
  await db.exec("create table box (id integer primary key, w integer, area integer as (w * w))");
  const [row] = await orm.insert(box).values({ w: 2 }).returning();
  expect(
    await orm
      .update(box)
      .set({ ...row, w: 5 })
      .returning(),
  ).toEqual([{ id: 1, w: 5, area: 25 }]);
  const upsert = orm.insert(box).values(row).onConflictDoUpdate({ target: box.id, set: row });
  expect(await upsert.returning()).toEqual([row]);
  expect((await failureOf(() => orm.update(box).set({ area: 1 }))).code).toBe("UPDATE_EMPTY");
});

test("a value that cannot be bound is not quoted", async () => {
  for (const run of [
    () => orm.run(sql`select ${{ toString: () => "hunter2" }}`),
    () =>
      ids(orm)
        .where(sql`name = ${it}`)
        .prepare()
        .all({ it: new Error("hunter2") }),
  ]) {
    const { code, stack, cause } = await failureOf(run);
    expect([code, stack.includes("hunter2"), cause]).toEqual([
      "VALUE_UNSUPPORTED",
      false,
      undefined,
    ]);
  }
});
