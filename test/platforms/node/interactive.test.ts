import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { eq, sql } from "drizzle-orm";
import { createOrm, db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import * as schema from "../../portable/orm/schema.js";
import { TestProject } from "../../support/project.js";

// The project is found from the working folder, at the first query.
process.chdir(new TestProject({ "fling.config.ts": 'export default { target: "node" };' }).root);

const { teams, people, range } = schema;
const orm = createOrm(schema);
const names = async () =>
  (await orm.select().from(teams).orderBy(teams.id)).map((team) => team.name);

beforeEach(() => db.exec(schema.RESET));

test("a write's result and a read after it are available at once", async () => {
  const seen = await orm.transaction(async (tx) => {
    const [team] = await tx.insert(teams).values({ name: "a" }).returning();
    const { meta } = await tx
      .insert(people)
      .values(range(300).map((n) => ({ name: `p${n}`, teamId: team.id })));
    return [meta.changes, await tx.$count(people, eq(people.teamId, team.id))];
  });
  expect(seen).toEqual([300, 300]);
});

test("db and the ORM join the transaction instead of waiting for it", async () => {
  const outcome = orm.transaction(async (tx) => {
    await db.batch([db.prepare("insert into teams (name) values ('a')")]);
    await orm.transaction((inner) => inner.insert(teams).values({ name: "b" }));
    expect(await names()).toEqual(["a", "b"]);
    tx.rollback();
  });
  await expect(outcome).rejects.toThrow("Rollback");
  expect(await names()).toEqual([]);
});

test("nested transactions roll back alone, also when they run side by side", async () => {
  await orm.transaction(async (tx) => {
    const add = (name: string) =>
      tx.transaction(async (inner) => {
        await inner.insert(teams).values({ name });
        await sleep(5);
        await tx.insert(teams).values({ name: `${name}2` });
        if (name === "b") inner.rollback();
      });
    await Promise.allSettled(["a", "b", "c"].map(add));
    await tx
      .insert(teams)
      .values({ name: "a" })
      .catch(() => {});
  });
  expect(await names()).toEqual(["a", "a2", "c", "c2"]);
});

test("other code neither sees an open transaction nor is rolled back with it", async () => {
  const events = new EventEmitter();
  const open = orm.transaction(async (tx) => {
    await tx.insert(teams).values({ name: "doomed" });
    events.emit("written");
    await sleep(20);
    tx.rollback();
  });
  await new Promise((resolve) => events.once("written", resolve));
  const others = Promise.all([names(), db.exec("insert into teams (name) values ('kept')")]);
  await expect(open).rejects.toThrow();
  expect((await others)[0]).not.toContain("doomed");
  expect(await names()).toEqual(["kept"]);
});

test("concurrent read-modify-writes each run once", async () => {
  await orm.insert(people).values({ name: "counter", score: 0 });
  let runs = 0;
  const increment = () =>
    orm.transaction(async (tx) => {
      runs++;
      const [{ score }] = await tx.select().from(people);
      await sleep(1);
      await tx.update(people).set({ score: score + 1 });
    });
  await Promise.all(range(40).map(increment));
  expect([runs, (await orm.query.people.findFirst()).score]).toEqual([40, 40]);
});

test("tx works when it is called from another context, and not after its end", async () => {
  const events = new EventEmitter();
  let kept: Parameters<Parameters<typeof orm.transaction>[0]>[0];
  const open = orm.transaction(async (tx) => {
    kept = tx;
    await new Promise((resolve) =>
      events.once("go", () =>
        tx.run(sql`insert into teams (name) values ('a')`).execute().then(resolve),
      ),
    );
  });
  await sleep(10);
  events.emit("go");
  await open;
  expect(await names()).toEqual(["a"]);
  await expect(kept.select().from(teams)).rejects.toMatchObject({ code: "TRANSACTION_ENDED" });
});

test("after SQLite itself rolls back, later writes do not slip through", async () => {
  const outcome = orm.transaction(async (tx) => {
    await tx.insert(teams).values({ name: "a" });
    await tx.run(sql`insert or rollback into teams (name) values ('a')`).catch(() => {});
    await tx.insert(teams).values({ name: "b" });
  });
  await expect(outcome).rejects.toMatchObject({ code: "TRANSACTION_ABORTED" });
  expect(await names()).toEqual([]);
});
