import { between, eq, gt, inArray, max, notInArray, sql } from "drizzle-orm";
import { customType, integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { rows } from "../support.js";
import { day, failureOf, orm, post, reset } from "./blog.js";
import { range } from "./schema.js";

beforeEach(reset);

const ids = () => orm.select({ id: post.id }).from(post);
const it = sql.placeholder("it");

test.each([
  ["a Date", (at) => ids().where(gt(post.at, at)), [day(1), day(0), null]],
  ["a range", (at) => ids().where(between(post.at, at, at)), [day(2)]],
  [
    "an aggregate",
    (at) =>
      ids()
        .groupBy(post.id)
        .having(gt(max(post.at), at)),
    [day(1)],
  ],
  ["a boolean", (live) => ids().where(eq(post.live, live)), [true, false, null]],
  ["JSON", (doc) => ids().where(eq(post.doc, doc)), [{ a: 1 }, [1], null]],
  ["a list", (list) => ids().where(inArray(post.id, list)), [[10], [], range(300), [11, 10]]],
  ["a list of Dates", (list) => ids().where(notInArray(post.at, list)), [[day(1)], []]],
  ["an item of a list", (at) => ids().where(inArray(post.at, [at, day(9)])), [day(2)]],
  ["a list in a template", (list) => ids().where(sql`id in ${list}`), [[11]]],
  ["a limit", (most) => ids().limit(most), [1, 0, -1, undefined, null, Infinity, "1"]],
  ["an offset", (skipped) => ids().offset(skipped), [1, 0, undefined]],
  [
    "a relation's condition",
    (list) => orm.query.author.findMany({ with: { posts: { where: inArray(post.at, list) } } }),
    [[day(2)]],
  ],
  [
    "a relational callback",
    (at) => orm.query.post.findMany({ where: (row) => gt(row.at, at) }),
    [day(1)],
  ],
])("a placeholder behaves like %s in its place", async (_, build, values) => {
  const prepared = build(it).prepare();
  for (const value of values) expect(await prepared.all({ it: value })).toEqual(await build(value));
});

test("the value in place is right too", async () => {
  const after = ids().where(gt(post.at, it)).prepare();
  expect(await after.all({ it: day(1) })).toEqual([{ id: 11 }]);
  expect(await after.all({ it: 86_400 })).toEqual([{ id: 11 }]);
  expect(
    await orm
      .delete(post)
      .where(inArray(post.at, it))
      .returning({ id: post.id })
      .all({ it: [day(1)] }),
  ).toEqual([{ id: 10 }]);
  expect((await failureOf(() => after.all({}))).message).toBe(
    'No value for placeholder "it" was provided',
  );
});

test("null is stored as NULL, and undefined as a value that was left out", async () => {
  const values = { live: it, doc: it, at: it, name: sql.placeholder("name") };
  await orm
    .insert(post)
    .values({ id: 1, ...values })
    .prepare()
    .run({ it: null, name: undefined });
  const update = orm
    .update(post)
    .set(values)
    .where(eq(post.id, sql.placeholder("id")))
    .prepare();
  await update.run({ id: 10, it: null, name: undefined });
  await update.run({ id: 11, it: undefined, name: "z" });
  expect(await rows("select live, doc, at, name from post")).toEqual([
    [null, null, null, null],
    [null, null, null, "x"],
    [0, null, 172_800, "z"],
  ]);
  expect((await failureOf(() => update.run({ id: 1, it: undefined, name: undefined }))).code).toBe(
    "UPDATE_EMPTY",
  );
});

test("defaults run once for each row of each execution, and never before", async () => {
  await db.exec(
    "drop table if exists counted; create table counted (id integer primary key, made integer, changed integer, kind text)",
  );
  let [made, changed] = [0, 0];
  const counted = sqliteTable("counted", {
    id: integer().primaryKey(),
    made: integer().$defaultFn(() => ++made),
    changed: integer().$onUpdate(() => sql`${++changed} * 10`),
    kind: text().default("plain"),
  });
  const insert = orm
    .insert(counted)
    .values([{ kind: it }, {}])
    .prepare();
  const update = orm.update(counted).set({ kind: "new" }).where(eq(counted.id, it)).prepare();
  const upsert = orm
    .insert(counted)
    .values({ id: it, made: 0, changed: 0 })
    .onConflictDoUpdate({ target: counted.id, set: { kind: "again" } })
    .prepare();

  for (const kind of ["odd", undefined]) await insert.run({ it: kind });
  for (const id of [1, 2]) await update.run({ it: id });
  for (const id of [2, 4]) await upsert.run({ it: id });
  expect(await rows("select made, changed, kind from counted")).toEqual([
    [1, 50, "new"],
    [2, 70, "again"],
    [3, 30, "plain"],
    [4, 80, "again"],
  ]);
});

test("a placeholder in a comparison may still be given the value as it is stored", async () => {
  const list = customType({
    dataType: () => "text",
    toDriver: (items) => items.join(),
    fromDriver: (joined) => joined.split(","),
  });
  const listed = sqliteTable("post", { name: list() });
  for (const [condition, stored, id] of [
    [eq(post.doc, it), '{"a":1}', 10],
    [eq(post.live, it), "0", 11],
    [gt(post.at, it), "86400", 11],
    [inArray(post.doc, [it]), '{"a":1}', 10],
    [eq(listed.name, it), "y", 11],
    [eq(listed.name, it), ["y"], 11],
  ]) {
    expect(await ids().where(condition).prepare().all({ it: stored })).toEqual([{ id }]);
  }
});
