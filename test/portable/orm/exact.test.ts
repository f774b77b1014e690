import { desc, eq, gt, inArray, lt, max, relations, sql, sum } from "drizzle-orm";
import { alias, customType, integer, numeric, sqliteTable } from "drizzle-orm/sqlite-core";
import fc from "fast-check";
import { createOrm, db } from "flingkit";
import { beforeEach, describe, expect, test } from "vitest";
import { rows } from "../support.js";
import { failureOf } from "./blog.js";
import * as schema from "./schema.js";

const { modes, teams, range } = schema;
const orm = createOrm(schema);
const it = sql.placeholder("it");
const BIG = 9007199254740993n;

beforeEach(() =>
  db.exec(
    `${schema.RESET} insert into teams values (1, 'red'); insert into modes (id, teamId) values (1, 1);`,
  ),
);

const only = (name) => (from) => from.select({ value: modes[name] }).from(modes);

/** Each way of running a read. */
const waysOf = (build, on = orm) => [
  () => build(on),
  () => build(on).prepare().execute(),
  async () => (await on.batch([build(on)]))[0],
  () => on.transaction((tx) => build(tx)),
];

async function expectRefusal(run, code, ...words) {
  const error = await failureOf(run);
  expect(error.code, error.message).toBe(code);
  for (const word of words) expect(error.message).toContain(word);
  expect(`${error.stack} ${error.cause}`).not.toMatch(/hunter2|900719925474099/);
}

describe("a value in a template", () => {
  const set = async (name) => (await orm.update(teams).set({ name }).returning().get()).name;

  test("is refused if it is NaN or a missing operand, and nothing is written", async () => {
    await orm.update(modes).set({ int: 5 });
    const change = (int) => () => orm.update(modes).set({ int });
    await expectRefusal(change(sql`${modes.int} + ${Number.NaN}`), "VALUE_INVALID", '"int"');
    await expectRefusal(change(sql`${modes.int} - ${undefined} + 1`), "VALUE_UNSUPPORTED");
    await expectRefusal(change(sql`${modes.int} * ${undefined} + 1`), "VALUE_UNSUPPORTED");
    expect(
      await orm.all(sql`select * ${undefined} from (select int from modes) ${undefined}`),
    ).toEqual([{ int: 5 }]);
  });

  test("keeps its spelling in a text column, and a division its fraction", async () => {
    expect(await set(sql`'INV-' || ${42}`)).toBe("INV-42");
    expect(await set(sql`case when ${eq(teams.id, 1)} then ${12345} end`)).toBe("12345");
    expect(await set(sql`'$' || (${teams.id} / ${2})`)).toBe("$0.5");
  });
});

describe("reading", () => {
  test.each([
    ["int", BIG, '"bigint"'],
    ["int", -(2n ** 53n), '"bigint"'],
    ["int", 2n ** 63n - 1n, '"bigint"'],
    ["decimal", BIG, '"bigint"'],
    ["number", BIG, '"bigint"'],
    ["number", "'hunter2'"],
    ["json", "''"],
    ["json", "'hunter2'"],
    ["blobJson", "cast('hunter2' as blob)"],
    ["big", "'hunter2'"],
    ["big", "''"],
    ["big", "1.5"],
    ["seconds", "'hunter2'"],
    ["millis", "'01/02/2024'"],
    ["seconds", "1e13"],
    ["flag", "2"],
    ["flag", "'true'"],
  ])("%s refuses the cell %s, by its name", async (name, cell, advice = "") => {
    await db.exec(`update modes set ${name} = ${cell}`);
    for (const build of [
      (from) => from.select().from(modes),
      (from) => from.select().from(alias(modes, "other")),
      (from) => from.select().from(only(name)(from).as("sub")),
      (from) => from.select({ most: max(modes[name]) }).from(modes),
      (from) => from.query.modes.findFirst(),
      (from) => from.query.teams.findMany({ with: { modes: true } }),
      (from) => from.update(modes).set({ teamId: 2 }).returning(),
      (from) => from.delete(modes).returning({ value: sql`${modes[name]}`.mapWith(modes[name]) }),
    ]) {
      for (const run of waysOf(build)) {
        await expectRefusal(run, "VALUE_UNREADABLE", `"modes"."${name}"`, advice);
      }
    }
    const inBatch = () => orm.batch([orm.insert(modes).values({}), orm.select().from(modes)]);
    await expectRefusal(inBatch, "VALUE_UNREADABLE", `"modes"."${name}"`, advice);
    expect(await rows("select id, teamId from modes")).toEqual([[1, 1]]);
  });

  test("an insert whose new id would be rounded stores nothing", async () => {
    await db.exec(`insert into modes (id) values (${Number.MAX_SAFE_INTEGER})`);
    for (const values of [{}, range(300).map(() => ({ int: 1 }))]) {
      for (const fields of [undefined, { id: sql`id + ${0} as own` }]) {
        for (const run of waysOf((from) => from.insert(modes).values(values).returning(fields))) {
          await expectRefusal(run, "VALUE_UNREADABLE", '"id"');
        }
      }
    }
    expect(await orm.$count(modes)).toBe(2);
  });

  test("a batch that writes refuses no row but those that it reads", async () => {
    await db.exec(`insert into modes (id, teamId, int) values (0, 5, ${BIG})`);
    const ints = () => only("int")(orm).orderBy(modes.teamId);
    const reads = [ints().limit(1), ints().where(lt(modes.teamId, 5))];
    const [, ...results] = await orm.batch([orm.delete(teams), ...reads]);
    expect(results).toEqual([[{ value: null }], [{ value: null }]]);
  });

  test("a refusal that only JavaScript can make says that the write was made", async () => {
    const name = customType({ dataType: () => "text", fromDriver: JSON.parse })();
    const table = sqliteTable("teams", { name });
    const insert = (from) => from.insert(table).values({ name: "hunter2" }).returning();
    await expectRefusal(() => orm.transaction(insert), "RESULT_UNREADABLE", '"teams"."name"');
    expect(await orm.$count(teams)).toBe(1);
    await expectRefusal(() => insert(orm), "RESULT_UNREADABLE", "The write was made");
    expect(await orm.$count(teams)).toBe(2);
  });

  test("expressions and raw SQL refuse a rounded integer, and db gives D1's answer", async () => {
    await db.exec(`update modes set int = ${BIG}`);
    const extras = { total: sql`${modes.int} + 0`.as("total") };
    for (const run of [
      () => orm.select({ total: sum(modes.int) }).from(modes),
      () => orm.select({ total: sql`iif(${modes.real} is null, ${modes.int}, 0)` }).from(modes),
      () => orm.select(extras).from(modes).values(),
      () => orm.query.teams.findMany({ with: { modes: { columns: {}, extras } } }),
      () => orm.get(sql`select int as total from modes`),
    ]) {
      await expectRefusal(run, "VALUE_UNREADABLE", '"total"');
    }
    expect(await rows("select int from modes")).toEqual([[2 ** 53]]);
  });

  test.each(["2024-01-02 00:00:00", "2024-01-02", "2024-01-02T02:00:00.000+02:00"])(
    "the text %s in a timestamp is read as SQLite reads it",
    async (text) => {
      await db.exec(`update modes set seconds = '${text}', millis = '${text}'`);
      const time = new Date(Date.UTC(2024, 0, 2));
      const expected = [{ seconds: time, millis: time }];
      expect(await orm.update(modes).set({ int: 1 }).returning()).toMatchObject(expected);
      expect((await orm.query.teams.findFirst({ with: { modes: true } })).modes).toMatchObject(
        expected,
      );
    },
  );

  test("JSON that holds an integer past 2^53 is refused, unless it keeps its digits", async () => {
    await db.exec(`update modes set json = '{"a\\"":[${BIG}]}'`);
    await expectRefusal(() => only("json")(orm), "VALUE_UNREADABLE", '"modes"."json"');
    const json = [`\\"${BIG}`, 1e17, 2 ** 53, 0.1 + 0.2];
    await orm.update(modes).set({ json });
    expect(await only("json")(orm)).toEqual([{ value: json }]);
  });

  test("large reals and the largest safe integer are read", async () => {
    const row = { real: 1e18, int: -Number.MAX_SAFE_INTEGER, number: 1e30 };
    await orm.update(modes).set(row);
    expect((await orm.query.teams.findFirst({ with: { modes: true } })).modes).toMatchObject([row]);
    const total = orm.select({ n: sum(modes.real).mapWith(Number) }).from(modes);
    expect(await total.where(lt(modes.int, Number.MAX_VALUE))).toEqual([{ n: 1e18 }]);
    expect(await only("real")(orm).values()).toEqual([[1e18]]);
  });

  test("a decoder's own error is the cause", async () => {
    const cause = new RangeError("No such colour");
    const fromDriver = () => {
      throw cause;
    };
    const name = customType({ dataType: () => "text", fromDriver })();
    const error = await failureOf(() => orm.select().from(sqliteTable("teams", { name })));
    expect([error.message, error.cause]).toEqual([
      expect.stringContaining('"teams"."name"'),
      cause,
    ]);
  });
});

describe("writing", () => {
  test.each([
    ["int", 2 ** 53],
    ["int", String(BIG)],
    ["int", "99999999999999999999"],
    ["decimal", "1234567890123456789"],
    ["decimal", "0.1234567890123456789"],
    ["decimal", "1e999"],
    ["decimal", "1e-999"],
    ["number", 2 ** 60],
    ["big", 2 ** 53],
    ["blobBig", 2 ** 53],
    ["text", new Uint8Array(1)],
    ["number", true, "VALUE_MISTYPED"],
    ["big", "1.5", "VALUE_MISTYPED"],
    ["bytes", 5, "VALUE_MISTYPED"],
  ])("%s refuses %o", async (name, value, code = "VALUE_INVALID") => {
    for (const run of [
      ...waysOf((from) => from.insert(modes).values({ [name]: value })),
      () =>
        orm
          .update(modes)
          .set({ [name]: it })
          .prepare()
          .run({ it: value }),
    ]) {
      await expectRefusal(run, code, `"modes"."${name}"`);
    }
    expect(await rows(`select ${name} from modes`)).toEqual([[null]]);
  });

  test("an id that JavaScript has rounded finds no other row", async () => {
    await db.exec(`insert into modes (id) values (${BIG - 1n}), (${BIG})`);
    const remove = (id) => orm.delete(modes).where(eq(modes.id, id));
    await expectRefusal(() => remove(Number(BIG)), "VALUE_INVALID", '"modes"."id"');
    await expectRefusal(() => remove(it).run({ it: Number(BIG) }), "VALUE_INVALID");
    const nearly = eq(modes.decimal, "0.1000000000000000001");
    await expectRefusal(() => orm.delete(modes).where(nearly), "VALUE_INVALID", '"decimal"');
    expect(await orm.$count(modes)).toBe(3);
  });

  test("a decimal is read back as the same number, or refused", async () => {
    const digits = fc.stringMatching(/^[0-9]{1,11}$/);
    const decimal = fc
      .tuple(digits, fc.constantFrom("", "."), digits)
      .map((parts) => parts.join(""));
    const plain = (text) =>
      text
        .replace(/^0+(?=\d)/, "")
        .replace(/(\.\d*?)0+$/, "$1")
        .replace(/\.$/, "");
    let kept = 0;
    const property = fc.asyncProperty(decimal, async (given) => {
      const write = orm.update(modes).set({ decimal: given }).returning();
      const [row] = await write.catch((error) => [error]);
      if (row.code)
        return void expect([row.code, plain(given).length > 15]).toEqual(["VALUE_INVALID", true]);
      expect(row.decimal).toBe(Number(given) < 1e-6 ? String(Number(given)) : plain(given));
      kept++;
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
    expect(kept).toBeGreaterThan(20);
  });
});

describe("the bigint mode, over a column that was an integer", () => {
  const wide = sqliteTable("nodes", {
    id: numeric({ mode: "bigint" }).primaryKey(),
    parentId: numeric({ mode: "bigint" }),
  });
  const wideRelations = relations(wide, ({ one }) => ({
    parent: one(wide, { fields: [wide.parentId], references: [wide.id] }),
  }));
  const exact = createOrm({ wide, wideRelations });
  const ids = (from) => from.select({ id: wide.id }).from(wide);
  const most = max(wide.id).as("most");

  beforeEach(() =>
    exact.insert(wide).values([{ id: 99n }, { id: BIG - 1n }, { id: BIG, parentId: BIG }]),
  );

  test.each([
    ["a comparison", (from) => ids(from).where(eq(wide.id, BIG)), [BIG]],
    [
      "a long list",
      (from) =>
        ids(from).where(
          inArray(
            wide.id,
            range(200).map((n) => BIG + BigInt(n - 1)),
          ),
        ),
      [BIG],
    ],
    ["a template", (from) => ids(from).where(sql`${wide.id} - 1 = ${BIG - 1n}`), [BIG]],
    [
      "a subquery",
      (from) => ids(from).where(gt(sql`${wide.id} + 0`, ids(from).limit(1))),
      [BIG - 1n, BIG],
    ],
    [
      "an aggregate",
      (from) => from.select({ most }).from(wide).groupBy(wide.id).orderBy(desc(most)),
      [BIG, BIG - 1n, 99n],
    ],
    [
      "a sum",
      (from) => from.select({ n: sum(wide.id).mapWith(BigInt) }).from(wide),
      [2n * BIG + 98n],
    ],
    ["a union", (from) => ids(from).union(ids(from)).orderBy(wide.id), [99n, BIG - 1n, BIG]],
    [
      "extras",
      (from) =>
        from.query.wide.findMany({
          columns: {},
          extras: { n: sql`id + 2`.mapWith(BigInt).as("n") },
        }),
      [101n, BIG + 1n, BIG + 2n],
    ],
    [
      "returning",
      (from) =>
        from
          .update(wide)
          .set({ parentId: sql`${wide.id} + ${0}` })
          .where(eq(wide.id, BIG))
          .returning({ n: sql`parentId`.mapWith(wide.id) }),
      [BIG],
    ],
  ])("is exact in %s", async (_, build, expected) => {
    for (const run of waysOf(build, exact)) {
      expect((await run()).flatMap(Object.values)).toEqual(expected);
    }
  });

  test("is exact in a relation and a placeholder, and deletes the row that was read", async () => {
    const find = exact.query.wide.findFirst({ where: eq(wide.id, it), with: { parent: true } });
    const { parent } = await find.prepare().get({ it: BIG });
    expect(await exact.delete(wide).where(eq(wide.id, parent.id)).returning()).toEqual([
      { id: BIG, parentId: BIG },
    ]);
    expect(await ids(exact)).toEqual([{ id: 99n }, { id: BIG - 1n }]);
  });
});

describe("columns whose stored forms differ", () => {
  test.each([
    ["seconds", "millis"],
    ["int", "seconds"],
    ["flag", "int"],
    ["text", "json"],
    ["json", "blobJson"],
    ["big", "blobBig"],
    ["bytes", "custom"],
  ])("%s and %s are refused in a union", async (one, other) => {
    const union = (from) => only(one)(from).unionAll(only(other)(from));
    for (const run of [
      ...waysOf(union),
      () => orm.select().from(union(orm).as("both")),
      () => only(one)(orm).union(only(one)(orm)).except(only(other)(orm)),
    ]) {
      await expectRefusal(run, "COLUMNS_MISMATCHED", `"modes"."${one}"`, `"modes"."${other}"`);
    }
  });

  test("two units of time are not compared or copied, nor read without a type", async () => {
    const later = sqliteTable("teams", { id: integer({ mode: "timestamp_ms" }) });
    for (const run of [
      () => orm.delete(modes).where(lt(modes.seconds, modes.millis)),
      () => only("id")(orm).where(lt(modes.seconds, modes.millis)),
      () => orm.update(modes).set({ millis: modes.seconds }),
      () => orm.update(modes).set({ millis: only("seconds")(orm) }),
      () => only("id")(orm).where(eq(modes.millis, only("seconds")(orm))),
      () => only("id")(orm).where(inArray(modes.millis, only("seconds")(orm))),
      () => orm.insert(later).select(orm.select({ id: modes.seconds }).from(modes)),
      () => orm.select({ value: sql`null` }).from(teams).union(only("seconds")(orm)),
    ]) {
      await expectRefusal(run, "COLUMNS_MISMATCHED", '"modes"."seconds"');
    }
  });

  test("a union takes like forms, and a conversion", async () => {
    const value = new Date(86_400_000);
    await orm.update(modes).set({ seconds: value, millis: value, int: 1, real: 0.5 });
    const from = (field) => orm.select({ value: field }).from(modes);
    const converted = sql`${modes.seconds} * 1000`.mapWith(modes.millis);
    expect(await from(modes.millis).union(from(converted)).union(from(sql`null`))).toEqual([
      { value: null },
      { value },
    ]);
    expect(await from(modes.int).union(from(modes.real))).toEqual([{ value: 0.5 }, { value: 1 }]);
  });
});
