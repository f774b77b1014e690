import { and, count, eq, getTableColumns, inArray, notInArray, sql } from "drizzle-orm";
import { constraintOf, createOrm, db } from "flingkit";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { rows } from "../support.js";
import * as schema from "./schema.js";

const { people, teams, nodes, modes, modeRow, range } = schema;
const orm = createOrm(schema);
const named = (total: number) => range(total).map((n) => ({ name: `n${n}` }));

beforeEach(() => db.exec(schema.RESET));

describe("bulk inserts", () => {
  test("keep defaults, the order of returning() and the count of changes", async () => {
    const added = await orm.insert(people).values(named(1001)).returning();
    expect(added.map(({ id, name }) => [id, name])).toEqual(range(1001).map((n) => [n, `n${n}`]));
    expect(added[1000]).toMatchObject({ score: 7, joined: "2020-01-02", teamId: null });
    expect(new Set(added.map((row) => row.token)).size).toBe(1001);

    const { meta } = await orm.insert(people).values(named(26));
    expect(meta).toMatchObject({ changes: 26, last_row_id: 1027 });
  });

  test("take more values than Drizzle's own renderer can", async () => {
    const batch = vi.spyOn(db, "batch");
    const { meta } = await orm.insert(people).values(named(45_000));
    expect(meta.changes).toBe(45_000);
    // A batch of thousands of statements can hang workerd.
    expect(batch.mock.calls[0][0].length).toBeLessThan(10);
    batch.mockRestore();
  });

  test("store what the same rows store one by one, whatever each leaves out or spells in SQL", async () => {
    const odd = [
      null,
      undefined,
      sql`${"a"} || ${1.5}`,
      sql`'raw'`,
      "\ud83d",
      "x".repeat(60_000),
      sql`(select 7)`,
    ];
    const given = range(140).map((n) => ({
      ...modeRow(n),
      text: n % 3 === 0 ? odd[(n / 3) % odd.length] : `${n}\0é`,
      real: [n, n / 7, null, sql`${"text"}`, sql`${Buffer.from([n])}`][n % 5],
      bytes: n % 4 === 0 ? undefined : Buffer.alloc(n % 7, n),
    }));
    const cells = Object.keys(given[0]).map((name) => `typeof("${name}") || hex("${name}")`);
    const stored = () => rows(`select ${cells}, "real" from modes order by id`);
    await orm.batch(given.map((row) => orm.insert(modes).values(row)));
    const expected = await stored();
    await orm.delete(modes);
    const ids = await orm.insert(modes).values(given).returning({ id: modes.id });
    expect(ids.map(({ id }) => id)).toEqual(range(140));
    expect(await stored()).toEqual(expected);
  });

  test("evaluate SQL once for each row", async () => {
    const random = [sql`hex(randomblob(16))`, sql`(select hex(randomblob(16)))`];
    for (const name of random) await orm.insert(people).values(range(200).map(() => ({ name })));
    expect(await rows("select count(distinct name) from people")).toEqual([[400]]);
  });

  test("are atomic", async () => {
    const failure = await orm
      .insert(teams)
      .values([...named(500), { name: sql`(select ${"n1"})` }])
      .catch((error) => error);
    expect(constraintOf(failure)?.kind).toBe("unique");
    expect(await orm.$count(teams)).toBe(0);
  });

  test("keep upserts and SQL expressions, with parameters before and after the rows", async () => {
    await orm.insert(people).values(named(100));
    const bonus = orm
      .$with("bonus")
      .as(orm.select({ n: sql`${100}`.as("n") }).from(sql`(select 1)`));
    const changed = await orm
      .with(bonus)
      .insert(people)
      .values(range(300).map((id) => ({ id, name: sql`upper(${`v(${id}), ?`})` })))
      .onConflictDoUpdate({
        target: people.id,
        set: { name: sql`excluded.name`, score: sql`(select n from bonus) + ${1}` },
        setWhere: notInArray(people.id, range(200, 2)),
      })
      .returning({
        id: people.id,
        name: people.name,
        score: people.score,
        twice: sql`${people.id} * ${2}`,
      });
    expect(changed).toHaveLength(201);
    expect(changed.slice(0, 2)).toEqual([
      { id: 1, name: "V(1), ?", score: 101, twice: 2 },
      { id: 101, name: "V(101), ?", score: 7, twice: 202 },
    ]);
  });

  test("split by size too: long SQL with no parameters, and large values", async () => {
    await orm.insert(teams).values(range(9000).map((n) => ({ name: sql.raw(`'é${n}'`) })));
    await orm.insert(teams).values(range(4).map((n) => ({ name: String(n).repeat(900_000) })));
    expect(await rows("select count(*), max(length(name)) from teams")).toEqual([[9004, 900_000]]);
  });

  // A row with a subquery is not packed, so these inserts take several statements.
  const apart = (id: number) => (id % 50 === 0 ? sql`(select ${id})` : id);

  test("may hold a row before its parent, but no dangling one", async () => {
    await orm
      .insert(nodes)
      .values(range(200).map((id) => ({ id: apart(id), parentId: id < 200 ? 200 : null })));
    const dangling = range(200, 201).map((id) => ({
      id: apart(id),
      parentId: id === 210 ? 999 : 200,
    }));
    expect(
      constraintOf(
        await orm
          .insert(nodes)
          .values(dangling)
          .catch((error) => error),
      ),
    ).toEqual({ kind: "foreign-key" });
    expect(await orm.$count(nodes)).toBe(200);
  });

  test("into such a table hide no other statement's dangling reference", async () => {
    const batch = orm.batch([
      orm.run(sql`pragma defer_foreign_keys = on`),
      orm.insert(people).values({ name: "lost", teamId: 777 }),
      orm.insert(nodes).values(range(200).map((id) => ({ id: apart(id), parentId: 200 }))),
    ]);
    expect(constraintOf(await batch.catch((error) => error))).toEqual({ kind: "foreign-key" });
    expect(await orm.$count(people)).toBe(0);
  });

  test("work inside a batch, a transaction and a prepared statement", async () => {
    const [first, ids, [total]] = await orm.batch([
      orm.insert(people).values(named(150)),
      orm.insert(teams).values(named(250)).returning({ id: teams.id }),
      orm.select({ n: count() }).from(people),
    ]);
    expect([first.meta.changes, ids.map(({ id }) => id), total.n]).toEqual([150, range(250), 150]);

    const result = await orm.transaction((tx) => tx.insert(people).values(named(300)));
    expect(result.meta.changes).toBe(300);

    const prepared = orm
      .insert(people)
      .values(range(120).map(() => ({ name: sql.placeholder("name") })))
      .prepare();
    await prepared.run({ name: "same" });
    expect(await orm.$count(people, eq(people.name, "same"))).toBe(120);
  });
});

describe("long lists", () => {
  test("match the same rows as short ones, in every column mode", async () => {
    await orm.insert(modes).values(range(6).map(modeRow));
    for (const [name, column] of Object.entries(getTableColumns(modes))) {
      const valuesOf = (numbers: number[]) => numbers.map((n) => modeRow(n)[name]);
      const short = valuesOf([2, 4]);
      const long = [...valuesOf(range(1500, 10).map((n) => n * 2)), ...short];
      for (const operator of [inArray, notInArray]) {
        const ids = (values) =>
          orm.select({ id: modes.id }).from(modes).where(operator(column, values));
        expect(await ids(long), name).toEqual(await ids(short));
      }
      expect(await orm.$count(modes, inArray(column, long)), name).toBeGreaterThanOrEqual(2);
    }
  });

  test("carry any double exactly, and treat NULL as SQL does", async () => {
    const reals = [5e-324, Number.MAX_VALUE, -1 / 3, 0.1 + 0.2, 2 ** 53, 1e-300, 123456.789e20, 0];
    await orm.insert(modes).values(reals.map((real) => ({ real })));
    expect(await orm.$count(modes, inArray(modes.real, [...range(200), ...reals]))).toBe(
      reals.length,
    );
    expect(await orm.$count(modes, notInArray(modes.real, [...range(200), null]))).toBe(0);
  });

  test("work in updates, deletes, subqueries and relational queries, several at a time", async () => {
    await orm.insert(teams).values(named(2));
    await orm.insert(people).values(named(400).map((row) => ({ ...row, teamId: 1 })));
    const both = and(
      inArray(people.id, range(3000, 101)),
      notInArray(
        people.name,
        range(90, 301).map((n) => `n${n}`),
      ),
    );
    expect((await orm.update(people).set({ score: 1 }).where(both)).meta.changes).toBe(210);

    const found = await orm.query.teams.findMany({
      where: inArray(teams.id, range(500)),
      with: {
        people: { where: (person) => inArray(person.id, range(300, 399)), columns: { id: true } },
      },
    });
    expect(found.map((team) => team.people)).toEqual([[{ id: 399 }, { id: 400 }], []]);

    const chosen = orm
      .select({ id: people.id })
      .from(people)
      .where(inArray(people.id, range(150_000, 11)));
    expect((await orm.delete(people).where(inArray(people.id, chosen))).meta.changes).toBe(390);
  });

  test("may be larger than one value may be", async () => {
    await orm.insert(teams).values([{ name: `${"é".repeat(500)}4000` }, { name: "other" }]);
    const names = range(4000).map((n) => "é".repeat(500) + n);
    expect(await orm.$count(teams, inArray(teams.name, names))).toBe(1);
  });

  test("still use the index", async () => {
    const query = orm
      .select()
      .from(teams)
      .where(
        inArray(
          teams.name,
          named(5000).map((row) => row.name),
        ),
      );
    const plan = await orm.all(sql`explain query plan ${query.getSQL()}`);
    expect(plan[0].detail).toMatch(/^SEARCH teams USING .*INDEX/);
  });
});

test("any other statement with too many parameters works too", async () => {
  await orm.insert(modes).values(range(60).map((id) => ({ id })));
  const cases = (name: string) =>
    sql`case id ${sql.join(range(60).map((n) => sql`when ${n} then ${sql.param(modeRow(n)[name], modes[name])} `))} end`;
  const long = "x".repeat(300_000);
  await orm
    .update(modes)
    .set({ real: cases("real"), text: cases("text"), bytes: cases("bytes"), json: long });
  const { real, text, bytes } = modeRow(60);
  expect(await orm.query.modes.findFirst({ where: eq(modes.id, 60) })).toMatchObject({
    real,
    text,
    bytes,
    json: long,
  });
});
