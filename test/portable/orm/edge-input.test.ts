import { desc, eq, gt, isNull, sql } from "drizzle-orm";
import { integer, SQLiteAsyncDialect, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { app, db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { json, rows } from "../support.js";
import { author, failureOf, orm, post, read, reset, valuesOf } from "./blog.js";
import { modes, RESET } from "./schema.js";

app.patch("/posts", async (c) => {
  const { at, ...body } = await c.req.json();
  return c.json(
    await orm
      .update(post)
      .set({ ...body, at: at && new Date(at) })
      .returning(),
  );
});

beforeEach(reset);

const circular = {};
circular.self = circular;

test.each([
  ["seconds", new Date("soon")],
  ["millis", "2020-01-01 hunter2"],
  ["int", Number.NaN],
  ["int", 1n],
  ["real", Infinity],
  ["number", Number.NaN],
  ["big", 2n ** 63n],
  ["flag", "false"],
  ["flag", {}],
  ["text", { secret: "hunter2" }],
  ["text", [1, 2]],
  ["text", new Date(0)],
  ["json", { n: 1n }],
  ["json", circular],
  ["json", new Map([[1, 2]])],
  ["json", Promise.resolve(1)],
  ["blobJson", () => 1],
  ["bytes", new Float32Array([0.5])],
])("a value that %s cannot store is refused, by its name, %#", async (name, value) => {
  await db.exec(`${RESET} insert into modes (id) values (1);`);
  const row = { [name]: value };
  for (const write of [
    () => orm.insert(modes).values([{}, row]),
    () => orm.update(modes).set(row),
    () => orm.insert(modes).values({ id: 1 }).onConflictDoUpdate({ target: modes.id, set: row }),
    () =>
      orm
        .insert(modes)
        .values({ [name]: sql.placeholder(name) })
        .prepare()
        .run(row),
    () => orm.batch([orm.delete(modes), orm.insert(modes).values(row)]),
    () =>
      orm.transaction(async (tx) => [await tx.delete(modes), await tx.insert(modes).values(row)]),
  ]) {
    const error = await failureOf(write);
    expect([error.code, error.message]).toEqual([
      "VALUE_INVALID",
      expect.stringContaining(`"modes"."${name}"`),
    ]);
    expect(error.message).not.toContain("hunter2");
  }
  expect(await rows(`select id, ${name} from modes`)).toEqual([[1, null]]);
});

test("a comparison refuses undefined and an invalid Date, and NaN matches nothing", async () => {
  const find = (where) => orm.select().from(post).where(where);
  expect((await failureOf(() => find(eq(post.live, undefined)))).message).toContain(
    '"live" cannot take undefined',
  );
  expect((await failureOf(() => find(gt(post.at, new Date("soon"))))).message).toContain(
    '"at" cannot take an invalid Date',
  );
  expect(await find(eq(post.id, Number("abc")))).toEqual([]);
});

test.each([
  [{}, { error: "Nothing to update", fields: [] }],
  [{ unknown: 1 }, { error: "Nothing to update", fields: [] }],
  [
    { at: "soon" },
    {
      error: "A value is not allowed",
      fields: [{ field: "at", message: "A value is not allowed" }],
    },
  ],
])("a request to update with %j answers 400", async (body, reply) => {
  const response = await app.request("/posts", json(body, "PATCH"));
  expect([response.status, await response.json()]).toEqual([400, reply]);
});

test("an object without a prototype is JSON, and a column can be called constructor", async () => {
  const doc = Object.assign(Object.create(null), { a: 2 });
  expect(await orm.insert(post).values({ doc }).returning({ doc: post.doc })).toEqual([
    { doc: { a: 2 } },
  ]);
  const odd = sqliteTable("author", { id: integer(), constructor: text("name") });
  await orm.insert(odd).values({ id: 3 });
  expect(await rows("select name from author where id = 3")).toEqual([[null]]);
});

test("no rows insert nothing, by every way", async () => {
  const none = (from = orm) => from.insert(author).values([]);
  expect((await none()).meta.changes).toBe(0);
  expect(await none().onConflictDoNothing().returning()).toEqual([]);
  expect(
    await orm.batch([none().returning(), orm.select({ id: author.id }).from(author).limit(1)]),
  ).toEqual([[], [{ id: 1 }]]);
  await orm.transaction((tx) => none(tx));
  expect(await orm.$count(author)).toBe(2);
});

test("an offset needs no limit, and a limit may be a string", async () => {
  const ids = (db) => db.select({ id: post.id }).from(post);
  expect(await valuesOf((db) => ids(db).offset(1))).toEqual([11]);
  expect(await valuesOf((db) => ids(db).limit(-1).offset(1))).toEqual([11]);
  expect(await valuesOf((db) => ids(db).limit("1"))).toEqual([10]);
  expect(await valuesOf((db) => ids(db).union(ids(db)).offset(1))).toEqual([11]);
  const posts = { columns: { id: true }, offset: 1 };
  expect(await read((db) => db.query.author.findFirst({ columns: {}, with: { posts } }))).toEqual({
    posts: [{ id: 11 }],
  });
});

test("each side of a set operator keeps its own limit and operators", async () => {
  const ids = (db, table) => db.select({ id: table.id }).from(table);
  const last = (db, table) => ids(db, table).orderBy(desc(table.id)).limit(1);
  const common = orm.$with("common").as(ids(orm, post));
  expect(
    await valuesOf((db) => last(db, author).union(last(db, post)).orderBy(desc(author.id))),
  ).toEqual([11, 2]);
  expect(
    await valuesOf((db) => ids(db, post).intersect(last(db, post).union(ids(db, author)))),
  ).toEqual([11]);
  expect(await valuesOf((db) => ids(db, author).unionAll(ids(db.with(common), common)))).toEqual([
    1, 2, 10, 11,
  ]);
});

test("an upsert finds a partial index, and can follow a select", async () => {
  await db.exec(
    "create unique index live_name on post (name) where live = 1; create unique index bare_name on post (at) where note is null",
  );
  const again = () => orm.insert(post).values({ name: "x", live: true });
  const where = eq(post.live, true);
  expect(await again().onConflictDoNothing({ target: post.name, where }).returning()).toEqual([]);
  expect(
    await orm
      .insert(post)
      .values({ at: new Date(86_400_000) })
      .onConflictDoNothing({ target: [post.at], where: isNull(post.note) })
      .returning(),
  ).toEqual([]);
  expect(
    await again()
      .onConflictDoUpdate({ target: post.name, targetWhere: where, set: { note: "seen" } })
      .returning({ id: post.id }),
  ).toEqual([{ id: 10 }]);
  expect(
    await orm
      .insert(author)
      .select((qb) => qb.select().from(author))
      .onConflictDoNothing()
      .returning(),
  ).toEqual([]);
});

test("the session runs a query that another dialect wrote", async () => {
  const query = new SQLiteAsyncDialect().sqlToQuery(
    sql`select ${1} + ${sql.placeholder("n")} as n`,
  );
  const prepared = orm.session.prepareQuery(query, undefined, "all", false);
  expect(await prepared.all({ n: 2 })).toEqual([{ n: 3 }]);
});
