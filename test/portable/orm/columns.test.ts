import { and, count, desc, eq, exists, gt, inArray, max, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/d1";
import {
  alias,
  integer,
  QueryBuilder,
  sqliteTable,
  sqliteView,
  text,
} from "drizzle-orm/sqlite-core";
import { createOrm, db } from "flingkit";
import { beforeEach, describe, expect, test } from "vitest";
import {
  author,
  byline,
  comments,
  failureOf,
  orm,
  post,
  read,
  reset,
  schema,
  tally,
  valuesOf,
} from "./blog.js";

beforeEach(reset);

const postCount = sql`(select count(*) from ${post} where ${post.authorId} = ${author.id})`;
const joined = (from, fields) =>
  from.select(fields).from(author).innerJoin(post, eq(post.authorId, author.id));

describe("a correlated subquery reads the outer row", () => {
  test.each([
    ["raw SQL", postCount],
    [
      "names after a dot",
      sql`(select count(*) as ${post.name} from post p where p.${post.authorId} = ${author.id})`,
    ],
    ["raw names", sql`(select count(*) from post p where p.author_id = ${author.id})`],
    [
      "a table that raw SQL renames",
      sql`(select count(*) from ${post} p where ${post.authorId} = ${author.id})`,
    ],
    ["$count", orm.$count(post, eq(post.authorId, author.id))],
    [
      "a builder's field",
      sql`${orm.select({ n: sql`sum(${post.authorId} = ${author.id})` }).from(post)}`,
    ],
    [
      "Drizzle's own builder",
      sql`${new QueryBuilder().select({ n: sql`sum(${post.authorId} = ${author.id})` }).from(post)}`,
    ],
  ])("in %s", async (_, n) => {
    expect(await valuesOf((db) => db.select({ n }).from(author))).toEqual([2, 0]);
    expect(
      await valuesOf((db) =>
        db.select().from(
          db
            .select({ n: n.as("n") })
            .from(author)
            .as("s"),
        ),
      ),
    ).toEqual([2, 0]);
    expect(
      await valuesOf((db) => db.query.author.findMany({ columns: {}, extras: { n: n.as("n") } })),
    ).toEqual([2, 0]);
    expect(await orm.update(author).set({ name: "z" }).returning({ n })).toEqual([
      { n: 2 },
      { n: 0 },
    ]);
    expect(await orm.batch([orm.delete(author).returning({ n })])).toEqual([[{ n: 2 }, { n: 0 }]]);
    expect(await orm.insert(author).values({ id: 1 }).returning({ n })).toEqual([{ n: 2 }]);
  });

  test("inside a subquery or a common table that Drizzle built alone", async () => {
    const alone = new QueryBuilder();
    const counts = () => alone.select({ id: author.id, n: postCount.as("n") }).from(author);
    const common = alone.$with("common").as(counts());
    const expected = [
      [1, 2],
      [2, 0],
    ];
    expect(await valuesOf((db) => db.select().from(counts().as("sub")))).toEqual(expected);
    expect(await valuesOf((db) => db.with(common).select().from(common))).toEqual(expected);
  });

  test("over the same table", async () => {
    const reply = alias(comments, "reply");
    for (const n of [
      sql`(select count(*) from ${comments} r where r.parentId = ${comments.id})`,
      sql`(select count(*) from ${reply} where ${reply.parentId} = ${comments.id})`,
      sql`(select count(*) from ${comments} as ${reply} where ${reply.parentId} = ${comments.id})`,
      orm.$count(reply, eq(reply.parentId, comments.id)),
    ]) {
      expect(await valuesOf((db) => db.select({ n }).from(comments))).toEqual([2, 0, 0]);
      expect(
        await valuesOf((db) =>
          db.query.comments.findMany({ columns: {}, extras: { n: n.as("n") } }),
        ),
      ).toEqual([2, 0, 0]);
    }
  });
});

describe("in a relational query", () => {
  const ids = (table, options) =>
    valuesOf((db) => db.query[table].findMany({ columns: { id: true }, ...options }));

  test("another table's columns stay that table's", async () => {
    expect(
      await ids("author", { where: sql`${author.id} in (select ${post.authorId} from ${post})` }),
    ).toEqual([1]);
    expect(await ids("author", { orderBy: postCount })).toEqual([2, 1]);
    const error = await failureOf(() => orm.query.author.findMany({ where: eq(post.name, "x") }));
    expect(error.message).toContain("no such column: post.name");
  });

  test("a subquery can name the queried table, and can read that table anew", async () => {
    const onPost = orm.select().from(post).where(eq(post.id, comments.postId));
    expect(await ids("comments", { where: exists(onPost) })).toEqual([20, 21, 22]);
    expect(
      await ids("comments", {
        where: sql`${comments.id} = (select max(${comments.id}) from ${comments})`,
      }),
    ).toEqual([22]);
  });

  test("a callback's columns mean the outer row, even in a subquery of the same table", async () => {
    const where = (row) => exists(orm.select().from(post).where(gt(post.id, row.id)));
    expect(await ids("post", { where })).toEqual([10]);
  });

  test("a table that has the name of a relation's alias does not hide that relation", async () => {
    const junction = sqliteTable("author_posts", { id: integer() });
    await db.exec(
      "drop table if exists author_posts; create table author_posts as select 11 as id",
    );
    const posts = {
      columns: { id: true },
      where: exists(orm.select().from(junction).where(eq(junction.id, post.id))),
    };
    expect(await read((db) => db.query.author.findFirst({ columns: {}, with: { posts } }))).toEqual(
      { posts: [{ id: 11 }] },
    );
  });

  test("a relation's extras mean its own row, when the root has the table's name", async () => {
    const { comments: comment, ...rest } = schema;
    const extras = { n: orm.$count(post, gt(comment.id, 21)).as("n") };
    const query = createOrm({ ...rest, comment }).query.comment.findFirst({
      columns: {},
      with: { replies: { columns: {}, extras } },
    });
    expect(await query).toEqual({ replies: [{ n: 0 }, { n: 2 }] });
  });

  test("an unknown relation is named", async () => {
    const error = await failureOf(() => orm.query.author.findMany({ with: { books: true } }));
    expect(error.message).toContain('"author" has no relation "books"');
  });

  test("a relation can name its parent, and one to the same table means itself", async () => {
    const posts = {
      columns: { id: true },
      where: and(eq(author.name, "Ada"), eq(post.name, "y")),
      limit: 5,
    };
    expect(await read((db) => db.query.author.findFirst({ columns: {}, with: { posts } }))).toEqual(
      { posts: [{ id: 11 }] },
    );
    const replies = { columns: { id: true }, where: gt(comments.id, 21) };
    expect(
      await read((db) => db.query.comments.findFirst({ columns: {}, with: { replies } })),
    ).toEqual({ replies: [{ id: 22 }] });
  });

  test("extras keep their decoders, and a relation can be sorted by one", async () => {
    const extras = {
      doc: sql`json_object('id', ${post.id})`.mapWith(JSON.parse).as("made"),
      back: sql`-${post.id}`.as("back"),
    };
    const options = { columns: {}, extras, orderBy: extras.back };
    const expected = [
      { doc: { id: 11 }, back: -11 },
      { doc: { id: 10 }, back: -10 },
    ];
    expect(await read((db) => db.query.post.findMany(options))).toEqual(expected);
    expect(
      (await read((db) => db.query.author.findFirst({ with: { posts: options } }))).posts,
    ).toEqual(expected);
  });
});

describe("fields of one name each keep their value", () => {
  const fields = { a: author.name, p: post.name };
  const pairs = [
    ["Ada", "x"],
    ["Ada", "y"],
  ];

  test("in a subquery, a common table and a subquery of those", async () => {
    const sub = joined(orm, fields).as("sub");
    const common = orm.$with("common").as((qb) => joined(qb, fields));
    const outer = orm.select({ p: sub.p, a: sub.a }).from(sub).as("outer");
    expect(await valuesOf((db) => db.select().from(sub))).toEqual(pairs);
    expect(await valuesOf((db) => db.with(common).select().from(common))).toEqual(pairs);
    expect(await valuesOf((db) => db.select({ a: outer.a, p: outer.p }).from(outer))).toEqual(
      pairs,
    );
    expect(
      await valuesOf((db) =>
        db
          .select({ p: sql`upper(${sub.p})` })
          .from(sub)
          .where(eq(sub.p, "y")),
      ),
    ).toEqual(["Y"]);
  });

  test("in a view, and in a subquery that Drizzle built alone", async () => {
    const sub = joined(new QueryBuilder(), fields).as("sub");
    const other = alias(byline, "other");
    expect(await valuesOf((db) => db.select().from(sub))).toEqual(pairs);
    expect(
      await valuesOf((db) => db.select({ a: byline.writer, p: byline.title }).from(byline)),
    ).toEqual(pairs);
    expect(
      await valuesOf((db) => db.select({ p: other.title }).from(other).where(eq(other.title, "y"))),
    ).toEqual(["y"]);
  });

  test("in whole tables, and in many aliases of one", async () => {
    const whole = await joined(orm, undefined);
    expect(await read((db) => db.select().from(joined(db, undefined).as("sub")))).toEqual(whole);
    expect(await read((db) => db.select().from(joined(db, { author, post }).as("sub")))).toEqual(
      whole,
    );

    const copies = [20, 21, 22, 22, 21, 20, 21].map((id) => [
      id,
      alias(comments, `c${crypto.randomUUID()}`),
    ]);
    const wide = orm
      .select(Object.fromEntries(copies.map(([, copy], at) => [`id${at}`, copy.id])))
      .from(tally);
    for (const [id, copy] of copies) wide.innerJoin(copy, eq(copy.id, id));
    expect(await valuesOf((db) => db.select().from(wide.as("wide")))).toEqual([
      copies.map(([id]) => id),
    ]);
  });

  test("in joined subqueries, even if they share the expression", async () => {
    const n = count().as("n");
    const posts = orm.select({ n }).from(post).as("posts");
    const notes = orm.select({ n }).from(comments).as("notes");
    const query = (db) =>
      db
        .select({ a: posts.n, b: notes.n, c: tally.n })
        .from(posts)
        .innerJoin(notes, gt(notes.n, posts.n))
        .crossJoin(tally)
        .orderBy(notes.n);
    expect(await valuesOf(query)).toEqual([[2, 3, 2]]);
    expect(await valuesOf((db) => db.select().from(query(db).as("all")))).toEqual([[2, 3, 2]]);
    expect(await orm.all(query(orm).toSQL().sql)).toHaveLength(1);
  });

  test("when an expression takes a column's name", async () => {
    const name = sql`length(${comments.name})`.as("name");
    const lengths = (db) => db.select({ name, n: count(), next: sql`${name} + 1` }).from(comments);
    expect(
      await valuesOf((db) =>
        lengths(db)
          .groupBy((row) => row.name)
          .orderBy(desc(name)),
      ),
    ).toEqual([
      [6, 1, 7],
      [5, 2, 6],
    ]);
    expect(await valuesOf((db) => lengths(db).where(eq(name, 5)))).toEqual([[5, 2, 6]]);
  });

  test("when an expression takes the name of a subquery's field", async () => {
    const sub = orm
      .select({ n: sql`1`.as("n") })
      .from(post)
      .as("sub");
    const n = sql`sum(${sub.n})`.as("n");
    expect(
      await valuesOf((db) => db.select({ n }).from(sub).groupBy(sub.n).having(gt(n, 1))),
    ).toEqual([2]);
  });

  test("in the order of a union", async () => {
    const query = (db) => joined(db, fields).unionAll(joined(db, fields)).orderBy(desc(post.name));
    expect((await valuesOf(query)).map(([, name]) => name)).toEqual(["y", "y", "x", "x"]);
  });
});

test("a large integer passes through a subquery, as a number", async () => {
  const sub = orm.select({ big: comments.big }).from(comments).as("sub");
  const first = orm.select({ big: comments.big }).from(comments).limit(1).as("first");
  expect(await valuesOf((db) => db.select().from(sub).where(gt(sub.big, 10n)))).toEqual([
    9007199254740993n,
  ]);
  expect(await valuesOf((db) => db.select({ first }).from(tally))).toEqual([9007199254740993n]);
});

test("an alias of a table can be written to", async () => {
  const p = alias(post, "p");
  const loud = { id: p.id, name: sql`upper(${p.name})` };
  expect(
    await orm
      .update(p)
      .set({ name: sql`${p.name} || '!'` })
      .where(eq(p.id, 10))
      .returning(loud),
  ).toEqual([{ id: 10, name: "X!" }]);
  expect(await orm.delete(p).where(eq(p.id, 11)).returning(loud)).toEqual([{ id: 11, name: "Y" }]);
});

test("an upsert can name a column of the excluded row", async () => {
  const upsert = orm
    .insert(author)
    .values({ id: 1, name: "Ida" })
    .onConflictDoUpdate({ target: author.id, set: { name: sql`excluded.${author.name}` } });
  expect(await upsert.returning()).toEqual([{ id: 1, name: "Ida" }]);
});

test("casing reaches a view over two tables, and the order of a union", async () => {
  const left = sqliteTable("author", { id: integer() });
  const right = sqliteTable("post", { authorId: integer() });
  const view = sqliteView("both").as((qb) =>
    qb.select({ id: left.id, by: right.authorId }).from(left).crossJoin(right),
  );
  await db.exec(
    'drop view if exists "both"; create view "both" as select author.id, author_id from author, post',
  );
  const cased = createOrm({}, { casing: "snake_case" });
  const all = () => cased.select().from(right);
  expect(await cased.select().from(view).limit(1)).toEqual([{ id: 1, by: 1 }]);
  expect(await all().union(all()).orderBy(right.authorId)).toEqual([{ authorId: 1 }]);
});

describe("a column that the table lacks is an error", () => {
  const drifted = sqliteTable("author", { id: integer(), note: text() });
  const sub = orm.select().from(drifted).as("sub");
  const miscased = createOrm(schema, { casing: "snake_case" });

  test.each([
    ["select", () => orm.select().from(drifted)],
    ["an expression", () => orm.select({ n: max(drifted.note) }).from(drifted)],
    ["a subquery", () => orm.select().from(sub)],
    [
      "a subquery whose outer table has it",
      () =>
        orm
          .select()
          .from(post)
          .where(inArray(post.note, orm.select({ note: drifted.note }).from(drifted))),
    ],
    ["a view", () => orm.select().from(sqliteView("tally", { note: text() }).existing())],
    ["an identifier", () => orm.select({ note: sql`${sql.identifier("note")}` }).from(author)],
    ["returning", () => orm.delete(drifted).returning()],
    ["another table's column", () => orm.select({ name: sql`upper(${post.name})` }).from(author)],
    [
      "another table's column in returning",
      () => orm.delete(author).returning({ name: post.name }),
    ],
    ["a relational query", () => miscased.query.comments.findMany()],
    [
      "a relation",
      () => miscased.query.comments.findMany({ columns: { id: true }, with: { post: true } }),
    ],
    ["a batch", () => orm.batch([orm.select().from(drifted)])],
    ["a transaction", () => orm.transaction((tx) => tx.select().from(drifted))],
  ])("in %s", async (_, run) => {
    expect((await failureOf(run)).message).toMatch(/no such column.*\n.*migration.*casing/);
  });
});

test("toSQL keeps Drizzle's text and parameters where they are right", () => {
  const queries = (from) => {
    const sub = from
      .select({ id: post.authorId, n: count().as("n") })
      .from(post)
      .groupBy(post.authorId)
      .as("sub");
    const common = from.$with("common").as(from.select().from(author));
    const loud = sql`upper(${post.name})`.as("loud");
    const p = alias(post, "p");
    return [
      from
        .select({ loud, n: count(post.id) })
        .from(post)
        .where(eq(loud, "X"))
        .groupBy(loud)
        .orderBy(desc(loud))
        .limit(1)
        .offset(2),
      from.select({ n: sql`(select max(${post.at}) from ${post})` }).from(author),
      from
        .select({ name: author.name, n: sub.n })
        .from(author)
        .leftJoin(sub, eq(sub.id, author.id))
        .where(gt(sub.n, 1)),
      from
        .select({ p: { note: p.note } })
        .from(author)
        .leftJoin(p, gt(p.id, author.id)),
      from
        .select({
          top: from
            .select({ id: max(post.id).as("id") })
            .from(post)
            .as("top"),
        })
        .from(author),
      from.with(common).selectDistinct().from(common),
      from.select().from(tally),
      from.select({ n: sql`(select count(*) from json_each(${post.doc}))` }).from(post),
      from.select().from(comments),
      from
        .select()
        .from(author)
        .union(from.select().from(author))
        .orderBy(desc(author.id))
        .limit(3),
      from
        .select({ id: author.id })
        .from(author)
        .where(eq(author.id, sql.placeholder("id")))
        .limit(sql.placeholder("most")),
      from
        .insert(post)
        .values([{ id: 1, live: true }, { name: sql.placeholder("name") }])
        .onConflictDoUpdate({ target: post.id, set: { name: sql`a or b` } })
        .returning({ loud }),
      from.insert(author).select(from.select().from(author)),
      from
        .update(post)
        .set({ name: author.name })
        .from(author)
        .where(eq(author.id, post.authorId))
        .returning({ loud }),
      from.delete(post).returning().orderBy(post.id).limit(1),
      from.query.author.findFirst({
        where: eq(author.id, 1),
        extras: { loud: sql`upper(${author.name})`.as("loud") },
        with: {
          posts: { where: (row) => gt(row.id, 1), orderBy: desc(post.id), with: { author: true } },
        },
      }),
    ]
      .map((query) => query.toSQL())
      .map(({ sql, params }) => ({ sql, params }));
  };
  expect(queries(orm)).toEqual(queries(drizzle(db, { schema })));
});
