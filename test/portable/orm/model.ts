// Random queries, each as Drizzle builds it and as plain code computes it from the same data.
import { and, between, eq, exists, gt, inArray, isNull, ne, not, or, sql } from "drizzle-orm";
import fc from "fast-check";
import { author, day, post } from "./blog.js";

const small = fc.integer({ min: 1, max: 3 });
const orNull = (values) => fc.option(values, { freq: 3 });
const letter = fc.constantFrom("x", "y", " or ");
const numbered = (rows) => rows.map((row, at) => ({ id: at + 1, ...row }));

export const data = fc.record({
  authors: fc
    .array(fc.record({ name: orNull(letter) }), { minLength: 3, maxLength: 4 })
    .map(numbered),
  posts: fc
    .array(
      fc.record({
        note: orNull(letter),
        authorId: orNull(small),
        name: orNull(letter),
        at: orNull(small.map(day)),
        live: orNull(fc.boolean()),
      }),
      { minLength: 4, maxLength: 8 },
    )
    .map(numbered),
});

// SQL's logic of three values, with null for unknown.
const known = (values, compute) => (values.includes(null) ? null : compute(...values.map(plain)));
const plain = (value) => (value instanceof Date ? value.getTime() : value);
const all = (a, b) => (a === false || b === false ? false : known([a, b], () => true));
const any = (a, b) => (a === true || b === true ? true : known([a, b], () => false));
const same = (a, b) => known([a, b], (x, y) => x === y);

/** `build` gets a function that gives a value or a placeholder for it. `holds` gets a post and the data. */
const leaf = fc.oneof(
  letter.map((name) => ({
    build: (v) => eq(post.name, v(name)),
    holds: (p) => same(p.name, name),
  })),
  orNull(fc.boolean()).map((live) => ({
    build: (v) => eq(post.live, v(live)),
    holds: (p) => same(p.live, live),
  })),
  small.map((n) => ({
    build: (v) => gt(post.at, v(day(n))),
    holds: (p) => known([p.at, day(n)], (at, after) => at > after),
  })),
  fc.uniqueArray(small).map((ids) => ({
    build: (v) => inArray(post.authorId, v(ids)),
    holds: (p) => (ids.length === 0 ? false : known([p.authorId], (id) => ids.includes(id))),
  })),
  letter.map((name) => ({
    build: (v) =>
      exists(
        sql`select 1 from ${author} where ${author.id} = ${post.authorId} and ${author.name} = ${v(name)}`,
      ),
    holds: (p, { authors }) => authors.some((a) => a.id === p.authorId && a.name === name),
  })),
);

const UNARY = [
  [not, (a) => known([a], () => !a)],
  [isNull, (a) => a === null],
  [(a) => sql`not (${a})`, (a) => known([a], () => !a)],
  [(a) => between(a, 0, 0), (a) => known([a], () => !a)],
];
const BINARY = [
  [and, all],
  [or, any],
  [(a, b) => sql`(${a}) or (${b})`, any],
  [(a, b) => sql`(${a}) AND (${b})`, all],
  [eq, same],
  [ne, (a, b) => known([a, b], () => a !== b)],
  [gt, (a, b) => known([a, b], () => a > b)],
];
const applied = ([[build, holds], ...operands]) => ({
  build: (v) => build(...operands.map((operand) => operand.build(v))),
  holds: (p, data) => holds(...operands.map((operand) => operand.holds(p, data))),
});

const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 3 },
    leaf,
    fc.tuple(fc.constantFrom(...UNARY), tie("condition")).map(applied),
    {
      weight: 3,
      arbitrary: fc
        .tuple(fc.constantFrom(...BINARY), tie("condition"), tie("condition"))
        .map(applied),
    },
  ),
}));

const pick = (row, keys) => Object.fromEntries(keys.map((key) => [key, row[key]]));
const byAuthor = (where) => and(eq(post.authorId, author.id), where);
const ofAuthor = (posts, { id }) => posts.filter((p) => p.authorId === id);

/** `build(db, where, keys)`, and `answer(authors, the posts that match, keys)`. */
export const SHAPES = {
  select: {
    build: (db, where, keys) =>
      db.select(pick(post, keys)).from(post).where(where).orderBy(post.id).offset(1),
    answer: (_, posts, keys) => posts.slice(1).map((p) => pick(p, keys)),
  },
  count: {
    build: (db, where) =>
      db
        .select({
          n: sql`(select count(*) from ${post} where ${post.authorId} = ${author.id} and (${where}))`,
        })
        .from(author),
    answer: (authors, posts) => authors.map((a) => ({ n: ofAuthor(posts, a).length })),
  },
  join: {
    build: (db, where, keys) =>
      db
        .select({ name: author.name, p: pick(post, keys) })
        .from(author)
        .leftJoin(post, byAuthor(where))
        .orderBy(author.id, post.id),
    answer: (authors, posts, keys) =>
      authors.flatMap((a) => {
        const found = ofAuthor(posts, a).map((p) => pick(p, keys));
        return (found.length > 0 ? found : [null]).map((p) => ({ name: a.name, p }));
      }),
  },
  subquery: {
    build(db, where, keys) {
      const sub = db
        .select({ author, post })
        .from(author)
        .innerJoin(post, byAuthor(where))
        .as("sub");
      return db
        .select({ by: sub.author.name, ...pick(sub.post, keys) })
        .from(sub)
        .orderBy(sub.author.id, sub.post.id);
    },
    answer: (authors, posts, keys) =>
      authors.flatMap((a) => ofAuthor(posts, a).map((p) => ({ by: a.name, ...pick(p, keys) }))),
  },
  relational: {
    build: (db, where, keys) =>
      db.query.author.findMany({
        extras: { n: db.$count(post, byAuthor(where)).as("n") },
        with: {
          posts: {
            columns: Object.fromEntries(keys.map((key) => [key, true])),
            where,
            orderBy: post.id,
          },
        },
      }),
    answer: (authors, posts, keys) =>
      authors.map((a) => ({
        ...a,
        n: ofAuthor(posts, a).length,
        posts: ofAuthor(posts, a).map((p) => pick(p, keys)),
      })),
  },
  update: {
    writes: true,
    build: (db, where, keys) =>
      db.update(post).set({ note: "seen" }).where(where).returning(pick(post, keys)),
    answer: (_, posts, keys) => posts.map((p) => pick({ ...p, note: "seen" }, keys)),
  },
  delete: {
    writes: true,
    build: (db, where, keys) => db.delete(post).where(where).returning(pick(post, keys)),
    answer: (_, posts, keys) => posts.map((p) => pick(p, keys)),
  },
};

export const query = fc.record({
  condition,
  keys: fc.uniqueArray(fc.constantFrom("note", "id", "name", "at", "live"), {
    minLength: 1,
    maxLength: 3,
  }),
  way: fc.constantFrom("alone", "batch", "prepared", "transaction"),
});
