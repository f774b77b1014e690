import { count, eq, relations } from "drizzle-orm";
import { integer, numeric, real, sqliteTable, sqliteView, text } from "drizzle-orm/sqlite-core";
import { createOrm, db } from "flingkit";
import { expect } from "vitest";

export const author = sqliteTable("author", { id: integer().primaryKey(), name: text() });

export const post = sqliteTable("post", {
  note: text(),
  id: integer().primaryKey(),
  authorId: integer("author_id"),
  name: text(),
  at: integer({ mode: "timestamp" }),
  live: integer({ mode: "boolean" }),
  doc: text({ mode: "json" }),
});

/** Its export has another name than its table, which a relational query takes for an alias. */
export const comments = sqliteTable("comment", {
  id: integer().primaryKey(),
  postId: integer(),
  parentId: integer(),
  name: text(),
  score: real(),
  big: numeric({ mode: "bigint" }),
});

/** No column of it is sure to hold a value. */
export const profile = sqliteTable("profile", { authorId: integer(), bio: text() });

export const byline = sqliteView("byline").as((qb) =>
  qb
    .select({ writer: author.name, title: post.name, note: post.note })
    .from(author)
    .innerJoin(post, eq(post.authorId, author.id)),
);
export const tally = sqliteView("tally").as((qb) =>
  qb
    .select({ id: post.authorId, n: count().as("n") })
    .from(post)
    .groupBy(post.authorId),
);

const authorRelations = relations(author, ({ many }) => ({ posts: many(post) }));
const postRelations = relations(post, ({ one, many }) => ({
  author: one(author, { fields: [post.authorId], references: [author.id] }),
  comments: many(comments),
}));
const commentRelations = relations(comments, ({ one, many }) => ({
  post: one(post, { fields: [comments.postId], references: [post.id] }),
  parent: one(comments, {
    fields: [comments.parentId],
    references: [comments.id],
    relationName: "thread",
  }),
  replies: many(comments, { relationName: "thread" }),
}));

export const schema = { author, post, comments, authorRelations, postRelations, commentRelations };
export const orm = createOrm(schema);

export const day = (n: number) => new Date(n * 86_400_000);

export function reset() {
  return db.exec(`
    drop view if exists byline; drop view if exists tally; drop table if exists author; drop table if exists post; drop table if exists comment; drop table if exists profile;
    create table author (id integer primary key, name text);
    create table post (note text, id integer primary key, author_id integer, name text, at integer, live integer, doc text);
    create table comment (id integer primary key, postId integer, parentId integer, name text, score real, big numeric);
    create table profile (authorId integer, bio text);
    create view byline as select author.name, post.name, post.note from author join post on post.author_id = author.id;
    create view tally as select author_id, count(*) as n from post group by author_id;
    insert into author values (1, 'Ada'), (2, 'Bea');
    insert into post values (null, 10, 1, 'x', 86400, 1, '{"a":1}'), (null, 11, 1, 'y', 172800, 0, null);
    insert into comment values (20, 10, null, 'first', 0.5, 9007199254740993), (21, 10, 20, 'second', 2, 5), (22, 10, 20, 'third', 3, null);
    insert into profile values (1, null);`);
}

/** What a read gives, having checked that it gives the same by every way of running it. */
export async function read(build: (from: typeof orm) => unknown) {
  const alone = await build(orm);
  expect(await orm.batch([build(orm)]), "in a batch").toEqual([alone]);
  expect(await build(orm).prepare().execute(), "prepared").toEqual(alone);
  expect(await orm.transaction((tx) => build(tx)), "in a transaction").toEqual(alone);
  return alone;
}

/** The values of each row of a read, or the one value of each. */
export async function valuesOf(build: (from: typeof orm) => unknown) {
  const rows = (await read(build)).map(Object.values);
  return rows.map((row) => (row.length === 1 ? row[0] : row));
}

/** The error of a query, whether building it or running it fails. */
export async function failureOf(run: () => unknown) {
  try {
    await run();
  } catch (error) {
    return error;
  }
  throw new Error("It did not fail.");
}
