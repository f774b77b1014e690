import { EventEmitter, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { eq, sql } from "drizzle-orm";
import { createOrm, db } from "flingkit";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import * as schema from "../../portable/orm/schema.js";
import { TestProject } from "../../support/project.js";
import { count, inRequest, limitTo } from "./support.js";

// The project is found from the working folder, at the first query.
process.chdir(new TestProject({ "fling.config.ts": "export default {};" }).root);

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

test("a loop of 300 rows commits beside plain inserts, and its callback runs once", async () => {
  let runs = 0;
  const plain = [];
  const timer = setInterval(() => plain.push(orm.insert(people).values({ name: "p" }).run()), 5);
  const ids = await inRequest(() =>
    orm.transaction(async (tx) => {
      runs++;
      const made = [];
      for (const n of range(300)) {
        made.push(
          (
            await tx
              .insert(people)
              .values({ name: `t${n}` })
              .returning()
              .get()
          ).id,
        );
        if (n % 10 === 0) await sleep(1);
      }
      return made;
    }),
  );
  clearInterval(timer);
  await Promise.all(plain);
  expect([runs, new Set(ids).size, await orm.$count(people)]).toEqual([1, 300, 300 + plain.length]);
});

test("D1's other rules hold inside one", async () => {
  const tooMany = db.prepare(`select ${range(101).map(() => "?")}`).bind(...range(101));
  await expect(db.transaction(() => tooMany.all())).rejects.toThrow(/too many/);
});

test("reads outside an open transaction do not wait for it", async () => {
  await orm.insert(teams).values({ name: "before" });
  const events = new EventEmitter();
  const open = inRequest(() =>
    orm.transaction(async (tx) => {
      await tx.insert(teams).values({ name: "inside" });
      events.emit("written");
      await once(events, "read");
    }),
  );
  await once(events, "written");
  expect(await inRequest(names)).toEqual(["before"]);
  events.emit("read");
  await open;
  expect(await names()).toEqual(["before", "inside"]);
});

test.each([
  ["awaits for ever", () => new Promise(() => {})],
  [
    "queries for ever",
    async () => {
      for (;;) await names();
    },
  ],
])("one that %s is rolled back at the limit, and the next write goes on", async (_, dawdle) => {
  limitTo(50);
  const stuck = inRequest(() =>
    orm.transaction(async (tx) => {
      await tx.insert(teams).values({ name: "lost" });
      await dawdle();
    }),
  );
  const next = inRequest(() => orm.insert(teams).values({ name: "kept" }).run());
  await expect(stuck).rejects.toMatchObject({ code: "TRANSACTION_TIMEOUT" });
  await next;
  expect(await names()).toEqual(["kept"]);
});

test("a write that comes after the limit is not stored by itself", async () => {
  limitTo(20);
  let late: Promise<unknown>;
  const stuck = inRequest(() =>
    orm.transaction(() => {
      late = sleep(60).then(() => orm.insert(teams).values({ name: "late" }));
      return late;
    }),
  );
  await expect(stuck).rejects.toMatchObject({ code: "TRANSACTION_TIMEOUT" });
  await expect(late).rejects.toThrow();
  expect(await names()).toEqual([]);
});

test("a transaction takes its turn among slow writes that never let up", async () => {
  let isDone = false;
  const slow = db.prepare(`${count(1e5)} update people set score = (select count(*) from n)`);
  await orm.insert(people).values({ name: "p" });
  const load = range(3).map(async () => {
    while (!isDone) await inRequest(() => slow.run());
  });
  await inRequest(() =>
    orm.transaction((tx) => tx.insert(teams).values({ name: "a" }).returning()),
  );
  isDone = true;
  await Promise.all(load);
  expect(await names()).toEqual(["a"]);
});

test("overlapping transactions finish under fake timers", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await Promise.all(
    range(5).map((n) => orm.transaction((tx) => tx.insert(teams).values({ name: `${n}` }))),
  );
  expect(await names()).toHaveLength(5);
});
