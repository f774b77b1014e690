// Everyday Drizzle, on a small library catalogue.
import { and, avg, count, desc, eq, isNull, like, type SQL, sql } from "drizzle-orm";
import {
  index,
  integer,
  primaryKey,
  sqliteTable,
  text,
  uniqueIndex,
} from "drizzle-orm/sqlite-core";
import { createOrm, db, migrate } from "flingkit";
import { beforeEach, expect, test } from "vitest";

const writers = sqliteTable("writers", {
  id: text().primaryKey(),
  name: text().notNull(),
  shelved: integer().default(0),
});
const books = sqliteTable(
  "books",
  {
    id: text()
      .primaryKey()
      .$defaultFn(() => crypto.randomUUID()),
    title: text().notNull(),
    isbn: text().notNull(),
    writerId: text()
      .notNull()
      .references(() => writers.id, { onDelete: "cascade" }),
    onShelf: integer({ mode: "boolean" }).default(false),
    loans: integer().default(0),
    addedAt: integer({ mode: "timestamp" }).default(sql`(unixepoch())`),
    touchedAt: integer({ mode: "timestamp_ms" }).$onUpdateFn(() => new Date()),
    withdrawnAt: integer({ mode: "timestamp" }),
  },
  (book) => [
    index("by_shelf").on(book.onShelf, book.writerId),
    uniqueIndex("by_isbn").on(book.isbn),
  ],
);
const genres = sqliteTable("genres", { name: text().primaryKey() });
const shelving = sqliteTable("shelving", { bookId: text(), genre: text() }, (row) => [
  primaryKey({ columns: [row.bookId, row.genre] }),
]);
const history = sqliteTable("history", {
  action: text({ enum: ["edit", "shelve"] }),
  detail: text({ mode: "json" }),
});

migrate(
  "0001",
  `create table writers (id text primary key, name text not null, shelved integer default 0);
  create table books (id text primary key, title text not null, isbn text not null, writerId text not null references writers on delete cascade,
    onShelf integer default false, loans integer default 0, addedAt integer default (unixepoch()) not null, touchedAt integer, withdrawnAt integer);
  create index by_shelf on books (onShelf, writerId);
  create unique index by_isbn on books (isbn);
  create table genres (name text primary key);
  create table shelving (bookId text references books on delete cascade, genre text references genres on delete cascade, primary key (bookId, genre));
  create table history (action text, detail text);`,
);
const orm = createOrm({ writers, books, genres, shelving, history });
const book = (id: string) => orm.select().from(books).where(eq(books.id, id)).get();
const titles = async (where?: SQL) =>
  (await orm.select().from(books).where(where).orderBy(books.id)).map((row) => row.title);

// Emptying every table found in sqlite_master is a pattern too. On D1 it must skip Cloudflare's own.
beforeEach(async () => {
  const tables = await orm
    .select({ name: sql<string>`name` })
    .from(sql`sqlite_master`)
    .where(sql`type = 'table' and name not glob '_*' and name not like 'sqlite%'`);
  for (const { name } of tables) await orm.run(sql`delete from ${sql.identifier(name)}`);

  await orm.insert(writers).values([
    { id: "w1", name: "First" },
    { id: "w2", name: "Second" },
  ]);
  await orm.insert(books).values([
    { id: "a", title: "Tides", isbn: "1", writerId: "w1", onShelf: true, loans: 5 },
    { id: "b", title: "Rip Tide", isbn: "2", writerId: "w2", onShelf: true, loans: 9 },
    { id: "c", title: "Dunes", isbn: "3", writerId: "w1", loans: 1, touchedAt: new Date(0) },
  ]);
  await orm.insert(genres).values([{ name: "sea" }, { name: "verse" }]);
  await orm.insert(shelving).values([
    { bookId: "a", genre: "sea" },
    { bookId: "a", genre: "verse" },
  ]);
});

test("create, read, update and delete, with generated values", async () => {
  const [added] = await orm
    .insert(books)
    .values({ title: "New", isbn: "4", writerId: "w1" })
    .returning();
  expect(added).toMatchObject({
    id: expect.stringMatching(/^[\da-f-]{36}$/),
    onShelf: false,
    loans: 0,
    addedAt: expect.any(Date),
  });
  expect(await book(added.id)).toEqual(added);

  const [edited] = await orm
    .update(books)
    .set({ title: "Dunes II" })
    .where(eq(books.id, "c"))
    .returning();
  expect(edited.touchedAt.getTime()).toBeGreaterThan(0);
  await orm.delete(books).where(eq(books.id, "c"));
  expect(await book("c")).toBeUndefined();
});

test("optional filters", async () => {
  expect(
    await titles(
      and(eq(books.onShelf, true), like(books.title, "%tide%"), eq(books.writerId, "w2")),
    ),
  ).toEqual(["Rip Tide"]);
  expect(await titles(and())).toHaveLength(3);
});

test("unique and composite indexes, and cascades through a join table", async () => {
  await expect(orm.update(books).set({ isbn: "1" })).rejects.toThrow(
    "UNIQUE constraint failed: books.isbn",
  );
  await expect(orm.insert(shelving).values({ bookId: "a", genre: "sea" })).rejects.toThrow(
    "shelving.bookId, shelving.genre",
  );
  expect((await orm.delete(writers).where(eq(writers.id, "w1"))).meta.changes).toBe(5);
});

test("joins that select whole tables, and an aggregate aliased inside its SQL", async () => {
  const detail = await orm
    .select({ book: books, writer: writers, genres: sql`group_concat(${genres.name}) as genres` })
    .from(books)
    .leftJoin(writers, eq(writers.id, books.writerId))
    .leftJoin(shelving, eq(shelving.bookId, books.id))
    .leftJoin(genres, eq(genres.name, shelving.genre))
    .where(eq(books.id, "a"))
    .groupBy(books.id)
    .get();
  expect(detail).toMatchObject({ book: { id: "a" }, writer: { id: "w1" }, genres: "sea,verse" });
});

test("a few columns of a join", async () => {
  const teaser = { start: sql`substr(${books.title}, 1, 3)`, by: writers.name };
  const [first] = await orm
    .select(teaser)
    .from(books)
    .leftJoin(writers, eq(writers.id, books.writerId))
    .orderBy(books.id);
  expect(first).toEqual({ start: "Tid", by: "First" });
});

test("pages with a total", async () => {
  const [{ total }] = await orm.select({ total: sql`count(*)` }).from(books);
  const page = await orm
    .select({ id: books.id })
    .from(books)
    .orderBy(desc(books.loans))
    .limit(2)
    .offset(2);
  expect([total, page]).toEqual([3, [{ id: "c" }]]);
});

test("grouped and conditional aggregates", async () => {
  const stats = await orm
    .select({
      writer: books.writerId,
      all: count(),
      shelved: sql`sum(case when ${books.onShelf} = 1 then 1 else 0 end)`,
      mean: avg(books.loans).mapWith(Number),
      withdrawn: sql`coalesce(sum(${books.withdrawnAt}), 0)`,
    })
    .from(books)
    .groupBy(books.writerId);
  expect(stats[0]).toEqual({ writer: "w1", all: 2, shelved: 1, mean: 3, withdrawn: 0 });
});

test("a transaction over three tables finds its row by returning(), or by reading first", async () => {
  const shelve = (id: string, find) =>
    orm.transaction(async (tx) => {
      const found = await find(tx, id);
      if (!found) tx.rollback();
      await tx.update(books).set({ onShelf: true }).where(eq(books.id, id));
      await tx.insert(history).values({ action: "shelve", detail: { id } });
      await tx
        .update(writers)
        .set({ shelved: sql`${writers.shelved} + 1` })
        .where(eq(writers.id, found.writerId));
    });
  const byWriting = (tx, id) =>
    tx.update(books).set({ onShelf: true }).where(eq(books.id, id)).returning().get();
  const byReading = (tx, id) => tx.select().from(books).where(eq(books.id, id)).get();

  await expect(shelve("nope", byWriting)).rejects.toThrow("Rollback");
  await expect(shelve("nope", byReading)).rejects.toThrow("Rollback");
  await shelve("c", byReading);
  expect(
    await db.prepare("select shelved, detail from writers, history where id = 'w1'").raw(),
  ).toEqual([[1, '{"id":"c"}']]);
  await shelve("c", byWriting);
  expect(await db.prepare("select shelved from writers where id = 'w1'").raw()).toEqual([[2]]);
});

test("many rows updated by one CASE", async () => {
  const counts = [...Array.from({ length: 200 }, (_, n) => [`x${n}`, n]), ["b", 77]];
  const whens = sql.join(
    counts.map(([id, n]) => sql`when ${id} then ${n}`),
    sql` `,
  );
  const ids = sql.join(
    counts.map(([id]) => id),
    sql`, `,
  );
  await orm.run(sql`update books set loans = case id ${whens} end where id in (${ids})`);
  expect([(await book("a")).loans, (await book("b")).loans]).toEqual([5, 77]);
});

test("a prepared statement with a placeholder", async () => {
  const byIsbn = orm
    .select({ id: books.id })
    .from(books)
    .where(eq(books.isbn, sql.placeholder("isbn")))
    .prepare();
  expect([await byIsbn.execute({ isbn: "2" }), await byIsbn.get({ isbn: "3" })]).toEqual([
    [{ id: "b" }],
    { id: "c" },
  ]);
});

test("soft deletes", async () => {
  await orm.update(books).set({ withdrawnAt: new Date() }).where(eq(books.id, "a"));
  expect(await titles(isNull(books.withdrawnAt))).toEqual(["Rip Tide", "Dunes"]);
});

test("an audit trail in a JSON column", async () => {
  const before = await book("a");
  const [after] = await orm.update(books).set({ loans: 6 }).where(eq(books.id, "a")).returning();
  await orm.insert(history).values({ action: "edit", detail: { before, after } });
  expect(await orm.select().from(history)).toMatchObject([
    { action: "edit", detail: { before: { loans: 5 }, after: { loans: 6 } } },
  ]);
});
