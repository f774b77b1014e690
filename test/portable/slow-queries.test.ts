import { beforeEach, expect, test } from "vitest";
import { configure } from "./bindings/configure.js";

await configure({ slowQueryMs: 0 });
const { app, createOrm, db } = await import("flingkit");
const { eq, sql } = await import("drizzle-orm");
const { integer, sqliteTable, text } = await import("drizzle-orm/sqlite-core");
const { logOf } = await import("./support.js");
const { resetTo, run } = await import("./transactions/support.js");

const users = sqliteTable("users", { id: integer().primaryKey(), name: text() });
const orm = createOrm({ users });
const many = Array.from({ length: 300 }, () => ({ name: "hunter2" }));
const slowLog = async (work: () => unknown) => (await logOf(work)).replace(/: \d+ ms\./g, ":");

app.get("/", async (c) => c.json(await run(db, "select * from missing where a = ?", "hunter2")));

beforeEach(() => logOf(() => resetTo("create table users (id integer primary key, name text)")));

test.each([
  ["select 'hunter2', 4711, x'4711', -47.11e3, ?1", "select ?, ?, ?, -?, ?1"],
  ["select /* hunter2 */ name -- hunter2\n from users", "select name from users"],
  ["select 'it''s hunter2", "select ?"],
  [
    'select "name" from "users" where "users"."name" in ("hunter2", "b") order by "id"',
    'select "name" from "users" where "users"."name" in (?, ?) order by "id"',
  ],
  ['update "users" set "name" = "hunter2", "id" = 4711', 'update "users" set "name" = ?, "id" = ?'],
  ['insert into "users" ("name") values ("hunter2")', 'insert into "users" ("name") values (?)'],
])("%s is logged without its literals", async (statement, logged) => {
  const values = statement.includes("?") ? ["hunter2"] : [];
  const log = await slowLog(() => run(db, statement, ...values).catch(() => {}));
  expect(log).toBe(`Slow query:\n  ${logged}`);
});

test.each([
  [
    "a select",
    () => orm.select().from(users).where(eq(users.name, "hunter2")),
    /query:\n {2}select/,
  ],
  ["packed rows", () => orm.insert(users).values(many), /query:\n {2}insert into "users"/],
  ["inlined values", () => orm.run(sql`select ${"hunter2"}`.inlineParams()), /select \?$/],
  ["a script", () => db.exec("insert into users (name) values ('hunter2')"), /values \(\?\)$/],
  ["a session", () => run(db.withSession(), "select 'hunter2'"), /^Slow query:\n {2}select \?$/],
  [
    "a batch",
    () => db.batch(many.map(() => db.prepare("select ?").bind("hunter2"))),
    /^Slow batch of 300:\n {2}select \?$/,
  ],
  ["a long statement", () => run(db, `values ${many.map(() => "('hunter2')")}`), /^.{500,600} …$/s],
])("%s is logged without values", async (_, work, logged) => {
  const log = await slowLog(work);
  expect(log).toMatch(logged);
  expect(log).not.toContain("hunter2");
});

test("a transaction is logged as the app wrote it, without its guards and pinned values", async () => {
  const insert = "insert into users (name) values (? || random() || datetime()) returning name";
  const log = await slowLog(() =>
    db.transaction(async (tx) => {
      await run(tx, insert, "hunter2");
      await run(db, "select * from users where name <> 'hunter2'");
    }),
  );
  expect(new Set(log.split("\n"))).toEqual(
    new Set(["Slow transaction:", `  ${insert}`, "  select * from users where name <> ?"]),
  );
});

test("a query that fails is logged too, with the id of its request", async () => {
  let id: string;
  const log = await slowLog(async () => {
    id = (await app.request("/")).headers.get("x-request-id");
  });
  expect(log).toContain(`[${id}] Slow query:\n  select * from missing where a = ?\n[${id}] GET /`);
});
