import { eq, inArray, sql, sum, TransactionRollbackError } from "drizzle-orm";
import { app, constraintOf, createOrm, db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { rows } from "../support.js";
import { interfere, outside } from "../transactions/support.js";
import * as schema from "./schema.js";

const { people, teams, range } = schema;
const orm = createOrm(schema);
const scores = async () => (await rows("select score from people order by id")).flat();
const scoreOf = async (tx, id: number) =>
  (await tx.query.people.findFirst({ where: eq(people.id, id) })).score;
const setScore = (tx, id: number, score: number) =>
  tx.update(people).set({ score }).where(eq(people.id, id));

app.post("/transfer/:from/:to", async (c) => {
  const [from, to] = [c.req.param("from"), c.req.param("to")].map(Number);
  const isMoved = await orm.transaction(async (tx) => {
    const [source, target] = [await scoreOf(tx, from), await scoreOf(tx, to)];
    if (source < 30) return false;
    await setScore(tx, from, source - 30);
    await setScore(tx, to, target + 30);
    return true;
  });
  return c.json(isMoved);
});
app.post("/join/:name", async (c) => {
  const name = c.req.param("name");
  const isNew = await orm.transaction(async (tx) => {
    if (await tx.$count(people, eq(people.name, name))) return false;
    await tx.insert(people).values({ name });
    return true;
  });
  return c.json(isNew);
});
const post = async (path: string) => (await app.request(path, { method: "POST" })).json();

beforeEach(async () => {
  await db.exec(schema.RESET);
  await orm.insert(people).values(range(3).map((id) => ({ id, name: `p${id}`, score: 100 })));
});

test("concurrent transfers conserve money, and each counts once", async () => {
  const moves = range(30).map((n) => [(n % 3) + 1, n % 5 ? ((n + 1) % 3) + 1 : ((n + 2) % 3) + 1]);
  const outcomes = await Promise.all(moves.map(([from, to]) => post(`/transfer/${from}/${to}`)));
  const expected = [100, 100, 100];
  for (const [from, to] of moves.filter((_, at) => outcomes[at])) {
    expected[from - 1] -= 30;
    expected[to - 1] += 30;
  }
  expect(await scores()).toEqual(expected);
  expect(outcomes.filter(Boolean).length).toBeGreaterThan(3);
});

test("concurrent check-then-insert doubles nothing", async () => {
  const outcomes = await Promise.all(range(30).map((n) => post(`/join/new${n % 3}`)));
  expect(outcomes.filter(Boolean)).toHaveLength(3);
  expect(await orm.$count(people)).toBe(6);
});

test.each([
  ["a changed value", "update people set score = 1 where id = 2", 2],
  ["a new row", "insert into people (name) values ('x')", 2],
  ["a deleted row", "delete from people where id = 3", 2],
  ["text that differs after a NUL", "update people set name = name || char(0) || 'x'", 2],
  ["a column that was not read", "update people set token = 'x'", 1],
])("%s between a read and the commit", async (_what, interference, expectedRuns) => {
  let runs = 0;
  await orm.transaction(async (tx) => {
    await tx.all(sql`select * from (select name, score from people)`);
    if (++runs === 1) await interfere(interference);
    await tx.insert(teams).values({ name: `run ${runs}` });
  });
  expect(await rows("select name from teams")).toEqual([[`run ${expectedRuns}`]]);
});

test("a change in nothing but the order of the rows is a conflict", async () => {
  let runs = 0;
  await orm.transaction(async (tx) => {
    const [lowest] = await tx
      .select({ id: people.id })
      .from(people)
      .orderBy(people.score, people.id);
    if (++runs === 1) await interfere("update people set score = 50 where id = 3");
    await setScore(tx, lowest.id, 0);
  });
  expect(await scores()).toEqual([100, 100, 0]);
});

test("a ranked full-text search can be read in a transaction and in a batch", async () => {
  await db.exec(
    "create virtual table docs using fts5(body); insert into docs values ('a b c'), ('a a')",
  );
  const search = (from) =>
    from
      .select({ text: sql`highlight(docs, 0, '[', ']')`, isRanked: sql`bm25(docs) < 0` })
      .from(sql`docs`)
      .where(sql`docs match ${"a"}`)
      .orderBy(sql`rank`);
  const alone = await search(orm);
  expect(alone[0]).toEqual({ text: "[a] [a]", isRanked: 1 });
  expect(await orm.batch([search(orm)])).toEqual([alone]);
  expect(await orm.transaction((tx) => search(tx).then(() => search(tx)))).toEqual(alone);
});

test("a read of megabytes, by a long list, is guarded to its last row", async () => {
  await orm.insert(teams).values(range(3000).map((id) => ({ id, name: "x".repeat(2000) + id })));
  let runs = 0;
  await orm.transaction(async (tx) => {
    const found = await tx
      .select()
      .from(teams)
      .where(inArray(teams.id, range(3000)));
    if (++runs === 1) await interfere("update teams set name = 'changed' where id = 3000");
    await setScore(tx, 1, found.at(-1).name.length);
  });
  expect(await scores()).toEqual(["changed".length, 100, 100]);
});

test.each(["returns", "throws"])(
  "a callback that only reads, and %s, never acts on a torn view",
  async (ending) => {
    let runs = 0;
    const total = await orm.transaction(async (tx) => {
      const first = await scoreOf(tx, 1);
      if (++runs === 1) await outside(() => post("/transfer/1/2"));
      const both = first + (await scoreOf(tx, 2));
      if (ending === "throws" && both !== 200) throw new Error("The books do not balance");
      return both;
    });
    expect([total, runs]).toEqual([200, 2]);
  },
);

test("a throw, a rollback or a failed write leaves nothing", async () => {
  const attempt = (ending) =>
    orm.transaction(async (tx) => {
      await setScore(tx, 1, 0);
      await ending(tx);
    });
  await expect(attempt(() => Promise.reject(new Error("no")))).rejects.toThrow("no");
  await expect(attempt((tx) => tx.rollback())).rejects.toBeInstanceOf(TransactionRollbackError);
  expect(constraintOf(await attempt((tx) => setScore(tx, 2, -1)).catch((error) => error))).toEqual({
    kind: "check",
  });
  expect(await scores()).toEqual([100, 100, 100]);
});

test("a nested transaction that fails drops only its own writes", async () => {
  await orm.transaction(async (tx) => {
    await tx
      .transaction(async (inner) => {
        await setScore(inner, 1, 1);
        inner.rollback();
      })
      .catch(() => {});
    const [{ total }] = await tx.select({ total: sum(people.score).mapWith(Number) }).from(people);
    await tx.transaction((inner) => setScore(inner, 2, total));
  });
  expect(await scores()).toEqual([100, 300, 100]);
});

test("a parent, its children, and a read of both", async () => {
  const team = await orm.transaction(async (tx) => {
    const [{ id }] = await tx.insert(teams).values({ name: "new" }).returning();
    await tx.insert(people).values(["a", "b"].map((name) => ({ name, teamId: id })));
    return tx.query.teams.findFirst({ where: eq(teams.id, id), with: { people: true } });
  });
  expect(team.people.map(({ id, name }) => [id, name])).toEqual([
    [4, "a"],
    [5, "b"],
  ]);
  expect(await orm.query.teams.findFirst({ with: { people: true } })).toEqual(team);
});

test("returning() gives every column mode exactly, for one row and for many", async () => {
  const { modes, modeRow } = schema;
  const given = range(300).map(modeRow);
  const seen = await orm.transaction(async (tx) => [
    await tx.insert(modes).values(given[0]).returning(),
    await tx.insert(modes).values(given.slice(1)).returning(),
    await tx.update(modes).set({ teamId: 1 }).returning(),
    await tx.select().from(modes),
    await tx.delete(modes).where(eq(modes.id, 7)).returning(),
  ]);
  expect(seen).toEqual([[given[0]], given.slice(1), given, given, [given[6]]]);
  expect(await orm.select().from(modes)).toEqual(given.toSpliced(6, 1));
});

test("an insert that takes several statements returns and counts as one", async () => {
  const named = (from) => range(1200, from).map((n) => ({ name: String(n).padEnd(600, "x") }));
  const [added, changes] = await orm.transaction(async (tx) => [
    await tx.insert(teams).values(named(1)).returning(),
    (await tx.insert(teams).values(named(2000))).meta.changes,
  ]);
  expect(changes).toBe(1200);
  expect(added).toEqual(await orm.select().from(teams).limit(1200));
});

test("a broken constraint is caught at its statement, and the transaction goes on", async () => {
  const caught = await orm.transaction(async (tx) => {
    await setScore(tx, 1, 1);
    const failures = [
      await setScore(tx, 2, -1).catch(constraintOf),
      await tx.insert(people).values({ name: "x", teamId: 9 }).returning().catch(constraintOf),
    ];
    await setScore(tx, 3, await scoreOf(tx, 1));
    return failures;
  });
  expect(caught).toEqual([{ kind: "check" }, { kind: "foreign-key" }]);
  expect(await scores()).toEqual([1, 100, 1]);
});

test("nested transactions side by side lose no update, and writes keep their order", async () => {
  const increment = (tx) =>
    tx.transaction(async (inner) => setScore(inner, 1, (await scoreOf(inner, 1)) + 1));
  await orm.transaction((tx) => Promise.all([increment(tx), increment(tx)]));

  await orm.transaction((tx) =>
    tx.transaction(async (inner) => {
      await setScore(inner, 2, 1);
      await setScore(tx, 2, 2);
    }),
  );
  expect(await scores()).toEqual([102, 2, 100]);
});

test("a read that cannot be checked, and a transaction that has ended, are refused", async () => {
  const unsupported = { code: "TRANSACTION_READ_UNSUPPORTED" };
  await expect(
    orm.transaction((tx) => tx.select().from(people).orderBy(sql`random()`)),
  ).rejects.toMatchObject(unsupported);
  await orm.insert(teams).values({ name: "x".repeat(1_500_000) });
  await expect(orm.transaction((tx) => tx.select().from(teams))).rejects.toMatchObject(unsupported);

  const { kept } = await orm.transaction(async (tx) => ({ kept: tx }));
  await expect(setScore(kept, 1, 0)).rejects.toMatchObject({ code: "TRANSACTION_ENDED" });
});

test("retries are bounded", async () => {
  const endless = orm.transaction(async (tx) => {
    await scoreOf(tx, 1);
    await interfere("update people set score = score + 1 where id = 1");
    await setScore(tx, 2, 0);
  });
  await expect(endless).rejects.toMatchObject({ code: "TRANSACTION_CONFLICT" });
  expect(await scores()).toEqual([108, 100, 100]);
});

test.each([
  "select raise(abort, 'Network connection lost.')",
  "select abs(-9223372036854775807 - 1)",
])("a commit that fails for another reason is never repeated: %s", async (failure) => {
  await db.exec(`create trigger flaky before insert on teams begin ${failure}; end`);
  let runs = 0;
  const outcome = orm.transaction(async (tx) => {
    runs++;
    await tx.insert(teams).values({ name: String(await scoreOf(tx, 1)) });
  });
  await expect(outcome).rejects.toThrow(/Network connection lost|integer overflow/);
  expect(runs).toBe(1);
});
