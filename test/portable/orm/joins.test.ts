import { count, eq, gt, sql } from "drizzle-orm";
import { alias, integer, sqliteTable, sqliteTableCreator, text } from "drizzle-orm/sqlite-core";
import { db as d1 } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { author, byline, orm, post, profile, read, reset, valuesOf } from "./blog.js";

beforeEach(reset);

const blank = { note: null };
/** True for the same rows as `eq`, but it does not show that either side holds a value. */
const loosely = (left, right) => sql`${left} is ${right}`;

test("a row that was found is an object, whichever of its values are null", async () => {
  const p = { note: post.note, name: post.name };
  expect(
    await valuesOf((db) =>
      db.select({ p }).from(author).leftJoin(post, eq(post.authorId, author.id)),
    ),
  ).toEqual([{ note: null, name: "x" }, { note: null, name: "y" }, null]);
  const whole = await read((db) =>
    db.select().from(author).leftJoin(post, eq(post.authorId, author.id)),
  );
  expect(whole.map((row) => row.post?.id)).toEqual([10, 11, undefined]);
});

test.each([eq, loosely])("even if all of them are, %#", async (on) => {
  const sub = orm.select().from(profile).as("sub");
  const common = orm.$with("common").as(orm.select().from(profile));
  for (const source of [profile, alias(profile, "other"), sub, common]) {
    const start = (db) => db.with(common).select({ p: { note: source.bio } });
    const condition = on(source.authorId, author.id);
    expect(await valuesOf((db) => start(db).from(author).leftJoin(source, condition))).toEqual([
      blank,
      null,
    ]);
    expect(await valuesOf((db) => start(db).from(source).rightJoin(author, condition))).toEqual([
      blank,
      null,
    ]);
    expect(await valuesOf((db) => start(db).from(author).fullJoin(source, condition))).toEqual([
      blank,
      null,
    ]);
  }
  const query = (db) =>
    db
      .select({ p: { note: byline.note } })
      .from(author)
      .leftJoin(byline, on(byline.writer, author.name));
  expect(await valuesOf(query)).toEqual([blank, blank, null]);
});

test("that holds with distinct, groups and unions, and values() shows no extra column", async () => {
  const notes = (start, more = {}) =>
    start({ p: { note: post.note, ...more } })
      .from(author)
      .leftJoin(post, eq(post.authorId, author.id));
  expect(await valuesOf((db) => notes(db.selectDistinct))).toEqual([blank, null]);
  expect(
    await valuesOf((db) => notes(db.select, { n: count(post.id) }).groupBy(author.id)),
  ).toEqual([{ note: null, n: 2 }, null]);
  expect(await valuesOf((db) => notes(db.select).union(notes(db.select)))).toEqual([null, blank]);
  expect(await notes(orm.select).values()).toEqual([[null], [null], [null]]);
});

test("an object deeper in the selection is null too, and one over two tables never is", async () => {
  const fields = {
    by: { id: author.id, post: { note: post.note } },
    mixed: { note: post.note, id: author.id },
  };
  const [found, , missing] = await read((db) =>
    db.select(fields).from(author).leftJoin(post, eq(post.authorId, author.id)),
  );
  expect([found, missing]).toEqual([
    { by: { id: 1, post: blank }, mixed: { note: null, id: 1 } },
    { by: { id: 2, post: null }, mixed: { note: null, id: 2 } },
  ]);
});

test("a table with a prefix is not taken for one that may be missing", async () => {
  const prefixed = sqliteTableCreator((name) => `p${name}`)("ost", { note: text(), id: integer() });
  expect(await valuesOf((db) => db.select({ p: { note: prefixed.note } }).from(prefixed))).toEqual([
    blank,
    blank,
  ]);
});

test.each([
  ["a view", "create view pair as select * from profile"],
  [
    "one without a rowid",
    "create table pair (authorId primary key, bio) without rowid; insert into pair values (1, null)",
  ],
])("a table of the schema may be %s in the database", async (_, create) => {
  const name = create.includes("view") ? "pair_view" : "pair_keyed";
  await d1.exec(create.replaceAll("pair", name));
  const pair = sqliteTable(name, { authorId: integer(), bio: text() });
  const start = (db) => db.select({ p: { note: pair.bio } });
  const on = loosely(pair.authorId, author.id);
  expect(await valuesOf((db) => start(db).from(author).leftJoin(pair, on))).toEqual([blank, null]);
  expect(await valuesOf((db) => start(db).from(pair).rightJoin(author, on))).toEqual([blank, null]);
});

test("a row with no value at all is told from no row", async () => {
  const query = (db) =>
    db
      .select({ p: { note: profile.bio } })
      .from(author)
      .leftJoin(profile, sql`${profile.authorId} is null and ${author.id} = ${1}`);
  expect(await valuesOf(query)).toEqual([null, null]);
  await orm.insert(profile).values({});
  expect(await valuesOf(query)).toEqual([blank, null]);
});

test("a join may search a full-text table", async () => {
  await d1.exec(
    "create virtual table search using fts5(body, note); insert into search values ('Ada', null)",
  );
  const search = sqliteTable("search", { body: text(), note: text() });
  const query = orm
    .select({ p: { note: search.note } })
    .from(author)
    .leftJoin(search, sql`${search} match ${author.name}`);
  expect(await query).toEqual([{ p: blank }, { p: null }]);
});

test("every field of a view's alias is read from that alias", async () => {
  const next = alias(byline, "next");
  expect(await read((db) => db.select().from(next))).toEqual(await orm.select().from(byline));
  const pairs = await read((db) =>
    db.select().from(byline).leftJoin(next, gt(next.title, byline.title)),
  );
  expect(pairs.map((row) => [row.byline.title, row.next?.title ?? null])).toEqual([
    ["x", "y"],
    ["y", null],
  ]);
});
