import { and, eq, gt, notExists, or } from "drizzle-orm";
import { Cache } from "drizzle-orm/cache/core";
import { alias, sqliteView } from "drizzle-orm/sqlite-core";
import { createOrm, db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { author, failureOf, orm, post, reset, schema, tally } from "./blog.js";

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
  ["WHERE_REPLACED", (from) => from.delete(post).$dynamic().where(first).where(second)],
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
