import { eq } from "drizzle-orm";
import { drizzle } from "drizzle-orm/d1";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { db } from "flingkit";
import { Kysely } from "kysely";
import { D1Dialect } from "kysely-d1";
import { beforeEach, expect, test } from "vitest";
import { rows } from "./support.js";

const insert = db.prepare("insert into people (name) values (?)");

beforeEach(async () => {
  await db.exec(
    "drop table if exists people; create table people (id integer primary key, name text unique)",
  );
});

test("a statement prepared at module level can be bound twice for one batch", async () => {
  const results = await db.batch([insert.bind("a"), insert.bind("b")]);
  expect(results.map(({ meta }) => meta.last_row_id)).toEqual([1, 2]);
  expect(await rows("select name from people")).toEqual([["a"], ["b"]]);
});

test("bytes are copied when they are bound", async () => {
  const bytes = new Uint8Array([1, 2]);
  const statement = db.prepare("select ? as b").bind(bytes);
  bytes[0] = 9;
  expect(await statement.first("b")).toEqual([1, 2]);
});

test("exec takes statements that span lines, comments and triggers", async () => {
  const { count } = await db.exec(`
    -- it's a script
    create table poems (
      body text default 'one
two; three'
    );
    create trigger poet after insert on poems begin
      insert into people (name) values (case when 1 then 'p;' end);
    end;
    insert into poems default values; -- done`);
  expect(count).toBe(3);
  expect(await rows("select body, name from poems, people")).toEqual([["one\ntwo; three", "p;"]]);
});

test("exec takes D1's own form, a statement a line with no semicolons", async () => {
  await db.exec("insert into people (name) values ('a')\ninsert into people (name) values ('b')");
  expect(await rows("select count(*) from people")).toEqual([[2]]);
});

test("exec is atomic", async () => {
  const twice = "insert into people (name)\nvalues ('a');\n".repeat(2);
  await expect(db.exec(twice)).rejects.toThrow(/^D1_EXEC_ERROR: .*UNIQUE constraint failed/);
  expect(await rows("select * from people")).toEqual([]);
});

test("batch names the mistake of passing it a running query", async () => {
  const running = insert.bind("a").run();
  await expect(db.batch([running])).rejects.toMatchObject({ code: "INVALID_BATCH" });
  await running;
});

test("a session's bookmark starts another session", async () => {
  const session = db.withSession("first-primary");
  expect(session.getBookmark()).toBeNull();
  await session.batch([session.prepare("insert into people (name) values ('a')")]);
  const next = db.withSession(session.getBookmark());
  expect(next.getBookmark()).toBe(session.getBookmark());
  expect(await next.prepare("select name from people").first("name")).toBe("a");
});

test("stock drizzle-orm/d1 works over it", async () => {
  const people = sqliteTable("people", { id: integer().primaryKey(), name: text() });
  const orm = drizzle(db, { schema: { people } });
  const [[added], all] = await orm.batch([
    orm.insert(people).values({ name: "a" }).returning(),
    orm.select().from(people),
  ]);
  expect(all).toEqual([added]);
  expect(await orm.query.people.findFirst({ where: eq(people.name, "a") })).toEqual({
    id: 1,
    name: "a",
  });
});

test("kysely-d1 works over it", async () => {
  const kysely = new Kysely({ dialect: new D1Dialect({ database: db }) });
  const added = await kysely.insertInto("people").values({ name: "a" }).executeTakeFirst();
  expect(added).toMatchObject({ insertId: 1n, numInsertedOrUpdatedRows: 1n });
  expect(await kysely.selectFrom("people").selectAll().execute()).toEqual([{ id: 1, name: "a" }]);
});
