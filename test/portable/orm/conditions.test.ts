import {
  and,
  between,
  eq,
  exists,
  gt,
  inArray,
  isNotNull,
  isNull,
  like,
  lt,
  ne,
  not,
  or,
  sql,
} from "drizzle-orm";
import { SQLiteAsyncDialect } from "drizzle-orm/sqlite-core";
import fc from "fast-check";
import { beforeEach, expect, test } from "vitest";
import { rows } from "../support.js";
import { author, comments, day, orm, post, read, reset, valuesOf } from "./blog.js";

beforeEach(reset);

const either = sql`${post.name} = 'x' or ${post.name} = 'y'`;
const ofBea = and(eq(post.authorId, 2), either);

test.each([
  ["and", ofBea, []],
  ["and, first", and(either, eq(post.id, 11)), [11]],
  ["and of one", and(eq(post.id, 10), and(either)), [10]],
  ["and of a join", and(eq(post.id, 10), sql.join([sql`0`, sql`1`], sql` OR `)), [10]],
  ["and, after a function", and(sql`like('x', name) or 0`, eq(post.id, 11)), []],
  ["not of or", not(either), []],
  ["not of and", not(sql`id = 10 and name = 'x'`), [11]],
  ["eq, left", eq(sql`id = 10 or id = 0`, 0), [11]],
  ["eq, right", eq(post.live, eq(post.name, "x")), [10, 11]],
  ["ne of not", ne(not(post.live), 5), [10, 11]],
  ["gt of eq", gt(eq(post.id, 10), 0), [10]],
  ["isNull", isNull(either), []],
  ["isNotNull of not", isNotNull(not(post.note)), []],
  ["between", between(sql`id = 10 or 0`, 0, 0), [11]],
  ["inArray", inArray(sql`id = 10 or 0`, [0]), [11]],
  ["inArray of raw SQL", inArray(post.id, sql`select postId from comment`), [10]],
  [
    "inArray of a named subquery",
    inArray(post.id, orm.select({ id: comments.postId }).from(comments).as("c")),
    [10],
  ],
  ["exists of raw SQL", exists(sql`select 1 from comment where postId = ${post.id}`), [10]],
  ["a comment", and(sql`0 or 1 -- either`, eq(post.id, 11)), [11]],
  ["a template", sql`${eq(post.id, 11)} and ${either}`, [11]],
  ["a template, first", sql`${either} and ${eq(post.id, 11)}`, [11]],
  ["a template's text", sql`id = 11 AND ${either} and id > ${0}`, [11]],
  ["a template's not", sql`id > 0 and not ${sql`id = 10 and name = 'x'`}`, [11]],
  ["a template's test", sql`${either} is false or id = 0`, []],
  ["a template's comparison", sql`id > 0 and 0 = ${either}`, []],
  [
    "nested templates",
    sql`${sql`id = 11 and`} ${sql`${sql.raw("name = 'x' or name = 'y'")}`}`,
    [11],
  ],
  ["sql.join", sql.join([either, eq(post.id, 11)], sql` and `), [11]],
  ["a sum of conditions", sql`${eq(post.id, 10)} + ${eq(post.name, "x")} > 1`, [10]],
  ["a product", sql`id = ${sql`2 + 3`} * 2`, [10]],
  ["a difference", sql`id = 12 - ${sql`3 - 1`}`, [10]],
  ["a template, with a comment", sql`${sql`1 or 0 -- always`} and id = 11`, [11]],
  ["infinity", and(lt(post.id, Infinity), gt(post.id, -Infinity)), [10, 11]],
  ["a Date in a template", sql`${post.at} > ${day(1)}`, [11]],
])("a condition keeps its meaning inside %s", async (_, where, ids) => {
  expect(await valuesOf((db) => db.select({ id: post.id }).from(post).where(where))).toEqual(ids);
  expect(await valuesOf((db) => db.query.post.findMany({ columns: { id: true }, where }))).toEqual(
    ids,
  );
  expect(await orm.$count(post, where)).toBe(ids.length);
});

test("no write reaches another owner's row", async () => {
  await orm.delete(post).where(ofBea);
  await orm.batch([orm.update(post).set({ name: "lost" }).where(ofBea)]);
  await orm.transaction((tx) => tx.delete(post).where(ofBea));
  await orm
    .insert(post)
    .values({ id: 11 })
    .onConflictDoUpdate({ target: post.id, set: { name: "lost" }, setWhere: ofBea });
  expect(await rows("select name from post")).toEqual([["x"], ["y"]]);
});

test("a relation's own condition cannot undo its join", async () => {
  const authors = await read((db) =>
    db.query.author.findMany({ with: { posts: { where: either } } }),
  );
  expect(authors.map(({ posts }) => posts.length)).toEqual([2, 0]);
});

test("a condition keeps its meaning in a join, in having and as a field", async () => {
  expect(await read((db) => db.select().from(author).innerJoin(post, ofBea))).toEqual([]);
  expect(await read((db) => db.select().from(post).groupBy(post.id).having(ofBea))).toEqual([]);
  expect(await valuesOf((db) => db.select({ is: not(either) }).from(post))).toEqual([0, 0]);
});

test("a comment at the end of a condition hides nothing", async () => {
  const query = (db) =>
    db.select({ id: post.id }).from(post).where(sql`1 -- all`).orderBy(sql`id desc`);
  expect(await valuesOf(query)).toEqual([11, 10]);
});

test.each([
  and(eq(post.id, 1), sql`a = 1 and b = 2`, or(sql`c or d`, isNull(post.note))),
  and(sql`(a or b)`, sql`name = ' or '`, sql`case when a or b then 1 end`, sql`"or" /* or */`),
  not(sql`a between 1 and 2`),
  not(not(eq(post.id, 1))),
  eq(sql`a + 1`, sql`b collate nocase`),
  isNull(eq(post.id, 1)),
  like(post.name, sql`${"a%"} escape '!'`),
  sql`${sql`select 1 where a or b`} = ${1}`,
  sql`a ${sql`not ${sql`in (1) or b`}`}`,
  sql`a and ${sql`b and c`} or ${sql`d or e`} or (${sql`f or g`}) and h`,
  sql`a between ${sql`1 and 5`} and b is ${sql`not null`} and c is not ${sql`null and d`}`,
  sql`id = ${sql.join([1, 2], sql` or id = `)} limit 1`,
  sql`a ${sql`+ 1`} * 2 ${sql`and b or c`} and ${sql`d or`} e`,
  sql`a and '${sql.raw("b or c -- d")}' and ${sql`e or f order by g`}`,
  sql`case when a and ${sql`b or c then 1`} end and ${eq(post.name, "x")} collate nocase`,
  gt(post.id, sql`a + 1`),
])("Drizzle's text stays where it is right, %#", (condition) => {
  const { sql: text } = new SQLiteAsyncDialect().sqlToQuery(condition);
  expect(orm.delete(post).where(condition).toSQL().sql).toBe(`delete from "post" where ${text}`);
});

test("a condition in a wrapper of the app's own keeps its meaning", async () => {
  const either = { getSQL: () => sql`name = 'x' or name = 'y'`, shouldOmitSQLParens: () => true };
  const query = (db) =>
    db
      .select({ id: post.id })
      .from(post)
      .where(and(either, eq(post.id, 11)));
  expect(await valuesOf(query)).toEqual([11]);
});

test("templates nested in any way give what they would with every fragment in brackets", async () => {
  const operator = fc.constantFrom("or", "and", "=", "<", "|", "+", "-", "*", "||");
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom("a", "b", "c"),
      fc.tuple(tie("tree"), operator, tie("tree")),
      fc.tuple(fc.constant(""), fc.constantFrom("not", "-"), tie("tree")),
    ),
  }));
  const template = (node) =>
    Array.isArray(node)
      ? sql`${template(node[0])} ${sql.raw(node[1])} ${template(node[2])}`
      : sql.raw(node);
  const bracketed = (node) =>
    Array.isArray(node) ? `(${bracketed(node[0])} ${node[1]} ${bracketed(node[2])})` : node;
  const property = fc.asyncProperty(
    fc.array(tree, { minLength: 20, maxLength: 20 }),
    async (trees) => {
      const from = "from (select 0 as a, 1 as b, 2 as c)";
      expect(
        await orm.values(sql`select ${sql.join(trees.map(template), sql`, `)} ${sql.raw(from)}`),
      ).toEqual(await rows(`select ${trees.map(bracketed)} ${from}`));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 30 });
});
