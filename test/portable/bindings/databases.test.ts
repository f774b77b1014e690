import { eq } from "drizzle-orm";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { expect, test } from "vitest";
import { configure } from "./configure.js";

await configure({ bindings: { d1: ["DB", "ACME", "GLOBEX"] } });
const { app, createOrm, database, db, migrate } = await import("flingkit");

const notes = sqliteTable("notes", { id: integer().primaryKey(), body: text() });
const [acme, globex] = [database("ACME"), database("GLOBEX")];
const TENANTS = { db: ["ACME", "GLOBEX"] };
const seeded = [];

migrate("001", "create table plans (name text); insert into plans values ('free')");
migrate("001", "create table notes (id integer primary key, body text)", TENANTS);
migrate(
  "002",
  async (tenant) => {
    const plan = await db.prepare("select name from plans").first("name");
    await createOrm({ notes }, { db: tenant }).insert(notes).values({ body: plan });
    seeded.push(plan);
  },
  TENANTS,
);
migrate("003", "create table extras (id)", { db: "GLOBEX" });

const column = async (from, sql) => (await from.prepare(sql).raw()).flat();
const ledgerOf = (from) => column(from, "select name from _migrations order by 1");
const bodiesOf = (from) => column(from, "select body from notes order by id");

test("a database is migrated when it is first used, and has a ledger of its own", async () => {
  expect(await bodiesOf(acme)).toEqual(["free"]);
  expect(seeded).toHaveLength(1);
  expect(await ledgerOf(acme)).toEqual(["001", "002"]);
  expect(await ledgerOf(db)).toEqual(["001"]);

  await Promise.all([bodiesOf(globex), bodiesOf(globex), bodiesOf(globex)]);
  expect(seeded).toHaveLength(2);
  expect(await ledgerOf(globex)).toEqual(["001", "002", "003"]);
  await expect(bodiesOf(db)).rejects.toThrow("no such table: notes");
});

test("a name gives the same database each time, and an unknown one is refused", () => {
  expect(database("DB")).toBe(db);
  expect(database("ACME")).toBe(acme);
  for (const name of ["ACEM", "BUCKET", "__proto__", undefined])
    expect(() => database(name)).toThrow("It has DB, ACME, GLOBEX.");
  expect(() => migrate("004", "select 1", { db: ["ACME", "ACEM"] })).toThrow('named "ACEM"');
  for (const options of [{}, { db: undefined }, { db: [] }, { db: acme }, { database: "ACME" }])
    expect(() => migrate("004", "select 1", options)).toThrow("wrong arguments");
  expect(() => migrate("003", "select 1", TENANTS)).toThrow('Two migrations are named "003"');
  expect(() => migrate("001", "select 1", { db: "DB" })).toThrow("Two migrations");
  for (const db of [undefined, "ACME"])
    expect(() => createOrm({ notes }, { db })).toThrow("The `db` that createOrm was given");
});

test("the ORM's queries, batches and transactions go to the database that it was given", async () => {
  const [before, session] = [await bodiesOf(globex), acme.withSession()];
  const plain = { prepare: (sql) => acme.prepare(sql), batch: (all) => acme.batch(all) };
  for (const given of [acme, session, plain]) {
    const orm = createOrm({ notes }, { db: given });
    expect(orm.$client).toBe(given);
    await orm.delete(notes);
    await orm.batch([orm.insert(notes).values({ body: "batched" })]);
    await orm.transaction(async (tx) => {
      const [{ id }] = await tx.insert(notes).values({ body: "new" }).returning();
      await tx.update(notes).set({ body: "changed" }).where(eq(notes.id, id));
    });
    const failing = orm.transaction(async (tx) => {
      await tx.delete(notes);
      throw new Error("undo");
    });
    await expect(failing).rejects.toThrow("undo");
    expect(await bodiesOf(acme)).toEqual(["batched", "changed"]);
  }
  expect(await bodiesOf(globex)).toEqual(before);
});

test("a batch refuses a statement of another database, and runs none of its own", async () => {
  await Promise.all([acme.exec("delete from notes"), globex.exec("delete from notes")]);
  const add = (on) => on.prepare("insert into notes (body) values ('a')");
  app.post("/", ({ env }) =>
    env.ACME.batch([add(env.GLOBEX)]).catch(({ code }) => new Response(code)),
  );
  expect(await (await app.request("/", { method: "POST" })).text()).toBe("INVALID_BATCH");
  const batches = [
    () => acme.batch([add(acme), add(globex).bind()]),
    () => acme.batch([add(db)]),
    () => acme.batch([{ statement: "insert into notes default values", params: [] }]),
    () => acme.batch([add(globex.withSession())]),
    () => acme.withSession().batch([add(globex)]),
    () => acme.transaction((tx) => tx.batch([add(globex)])),
    () => acme.transaction((tx) => tx.withSession().batch([add(globex)])),
    () => globex.transaction((tx) => acme.batch([add(tx)])),
  ];
  for (const batch of batches)
    await expect(batch()).rejects.toThrow("a statement of another database");
  expect([await bodiesOf(acme), await bodiesOf(globex)]).toEqual([[], []]);

  const session = acme.withSession();
  await acme.batch([add(session)]);
  await session.batch([add(acme)]);
  await acme.transaction((tx) => Promise.all([tx.batch([add(acme)]), acme.batch([add(tx)])]));
  expect(await bodiesOf(acme)).toHaveLength(4);
});

test("a callback that may run again can read another database, but not write to it", async () => {
  await acme.exec("delete from notes");
  await globex.exec("delete from notes; insert into notes (body) values ('read')");
  const ADD = "insert into notes (body) values ('a')";
  const plain = { prepare: (sql) => globex.prepare(sql), batch: (all) => globex.batch(all) };
  const writes = [
    () => globex.exec(ADD),
    () => globex.prepare(`with a as (select 1) ${ADD} returning id`).first(),
    () => globex.withSession().prepare(ADD).run(),
    () => globex.transaction((tx) => tx.exec(ADD)),
    () => createOrm({ notes }, { db: globex }).insert(notes).values({}),
    () => createOrm({ notes }, { db: plain }).insert(notes).values({}),
  ];
  for (const write of writes) {
    const outcome = acme.transaction((tx) => tx.exec(ADD).then(write));
    await expect(outcome).rejects.toMatchObject({
      code: "TRANSACTION_UNSUPPORTED",
      message: expect.stringContaining("another database"),
    });
  }
  expect(await acme.transaction(() => bodiesOf(globex))).toEqual(["read"]);
  expect(await bodiesOf(acme)).toEqual([]);
});

test("an ORM over any object with D1's interface joins its own transaction", async () => {
  await acme.exec("delete from notes");
  const plain = { prepare: (sql) => acme.prepare(sql), batch: (all) => acme.batch(all) };
  const orm = createOrm({ notes }, { db: plain });
  const failing = orm.transaction(async (tx) => {
    await orm.insert(notes).values({});
    throw await tx.$count(notes);
  });
  await expect(failing).rejects.toBe(1);
  expect(await bodiesOf(acme)).toEqual([]);
});

test("a migration that a transaction sets off is no part of it", async () => {
  migrate("005", (own) => own.exec("insert into extras values (1)"), { db: "GLOBEX" });
  const failing = acme.transaction(async () => {
    throw await column(globex, "select id from extras");
  });
  await expect(failing).rejects.toEqual([1]);
  expect(await column(globex, "select id from extras")).toEqual([1]);
});
