import { desc, eq, sql } from "drizzle-orm";
import { Cache } from "drizzle-orm/cache/core";
import { integer, sqliteTable, unionAll } from "drizzle-orm/sqlite-core";
import { app, constraintOf, createOrm, db } from "flingkit";
import { beforeEach, expect, test } from "vitest";
import { logOf } from "../support.js";
import * as schema from "./schema.js";

const { people, teams, modes, modeRow } = schema;
const orm = createOrm(schema);

const WRITES = {
  unique: () => orm.insert(teams).values({ name: "red" }),
  "not-null": () => orm.insert(people).values({ name: null, token: "hunter2" }),
  check: () => orm.batch([orm.insert(people).values({ name: "hunter2", score: -1 })]),
  "foreign-key": () =>
    orm.transaction((tx) => tx.insert(people).values({ name: "hunter2", teamId: 9 })),
};
app.post("/:kind", async (c) => c.json(await WRITES[c.req.param("kind")]()));
app.get("/broken", async (c) => c.json(await orm.all(sql`select ${"hunter2"} from missing`)));

beforeEach(async () => {
  await db.exec(schema.RESET);
  await orm.insert(teams).values([{ name: "red" }, { name: "blue" }]);
  await orm.insert(people).values([
    { id: 10, name: "Ann", teamId: 2 },
    { id: 11, name: "Bo", teamId: null },
  ]);
});

test("a batch gives what each query gives alone", async () => {
  const queries = () => [
    orm.select().from(people).leftJoin(teams, eq(teams.id, people.teamId)).orderBy(desc(people.id)),
    orm.select({ b: sql`2`, a: sql`1`, again: sql`2`, x: sql`${5}`, y: sql`${6}` }).from(teams),
    orm.selectDistinct({ n: sql`count(*)`.as("n"), m: sql`max(id)`.as("n") }).from(teams),
    unionAll(
      orm.select({ a: teams.id, b: teams.id }).from(teams),
      orm.select({ a: people.id, b: people.score }).from(people),
    ),
    orm
      .update(people)
      .set({ score: 7 })
      .returning({ z: sql`9`, a: people.id, b: people.id, c: sql`id + 1`.as("id") }),
    orm.query.people.findFirst({ where: eq(people.id, 99) }),
    orm.query.people.findFirst({
      with: { team: true },
      extras: { loud: sql`upper(name)`.as("name") },
    }),
    orm.query.teams.findMany({ with: { people: true } }),
    orm.all(sql`select ${5} as five, name from teams`),
    orm.get(sql`select ${5} as five`),
    orm.get(sql`select 1 where 0`),
    orm.values(sql`select 2, 1, id, id from teams order by id desc;`),
    orm.values(sql`select * from people, teams`),
    orm.values(sql`update teams set id = id returning 2, id, name n, 1 as one`),
  ];
  const alone = [];
  for (const query of queries()) alone.push(await query);
  expect(await orm.batch(queries())).toEqual(alone);
  expect(alone[0][1]).toMatchObject({
    people: { id: 10, name: "Ann" },
    teams: { id: 2, name: "blue" },
  });
  expect(alone[5]).toBeUndefined();
});

test("raw SQL with parameters runs inside a batch, and an empty batch does nothing", async () => {
  const [result] = await orm.batch([orm.run(sql`update people set score = ${5}`)]);
  expect(result.meta.changes).toBe(2);
  expect(await orm.batch([])).toEqual([]);
});

test("every column mode comes back as it went in, on every path", async () => {
  const empty = {
    ...Object.fromEntries(Object.keys(modeRow(1)).map((name) => [name, null])),
    id: 2,
    teamId: 1,
  };
  const expected = [modeRow(1), empty];
  const nested = async (query) => (await query).modes;
  const withModes = (from) =>
    from.query.teams.findFirst({ where: eq(teams.id, 1), with: { modes: { orderBy: modes.id } } });

  expect(await orm.insert(modes).values(expected).returning()).toEqual(expected);
  expect(await orm.select().from(modes)).toEqual(expected);
  expect(await orm.query.modes.findMany()).toEqual(expected);
  expect(await nested(withModes(orm))).toEqual(expected);
  expect(
    (await orm.query.modes.findFirst({ with: { team: { with: { modes: true } } } })).team.modes,
  ).toEqual(expected);
  expect(await orm.transaction((tx) => tx.select().from(modes))).toEqual(expected);
  expect(await orm.transaction((tx) => nested(withModes(tx)))).toEqual(expected);

  const [selected, team, deleted, inserted] = await orm.batch([
    orm.select().from(modes),
    withModes(orm),
    orm.delete(modes).returning(),
    orm.insert(modes).values(expected).returning(),
  ]);
  expect([selected, team.modes, deleted, inserted]).toEqual(new Array(4).fill(expected));
});

test("constraintOf names the constraint, through any wrapping", async () => {
  const caught = (kind: string) => WRITES[kind]().catch((error) => error);
  const unique = { kind: "unique", table: "teams", columns: ["name"] };
  expect(constraintOf(await caught("unique"))).toEqual(unique);
  expect(constraintOf(new Error("outer", { cause: await caught("unique") }))).toEqual(unique);
  expect(constraintOf(await caught("not-null"))).toEqual({
    kind: "not-null",
    table: "people",
    columns: ["name"],
  });
  expect(constraintOf(await caught("check"))).toEqual({ kind: "check" });
  expect(constraintOf(await caught("foreign-key"))).toEqual({ kind: "foreign-key" });

  const pair =
    "create table pairs (a, b, primary key (a, b)); insert into pairs values (1, 2), (1, 2)";
  expect(constraintOf(await db.exec(pair).catch((error) => error))).toEqual({
    kind: "unique",
    table: "pairs",
    columns: ["a", "b"],
  });

  const lookalike = sql.raw("select nope, 'UNIQUE constraint failed: a.b: SQLITE_CONSTRAINT'");
  for (const other of [
    await orm.all(lookalike).catch((error) => error),
    new Error("x"),
    "text",
    null,
  ]) {
    expect(constraintOf(other)).toBeUndefined();
  }
});

test.each([
  ["unique", 409, ["name"]],
  ["not-null", 400, ["name"]],
  ["check", 400, []],
  ["foreign-key", 400, []],
])("an uncaught %s violation answers %i, without SQL or values", async (kind, status, fields) => {
  const response = await app.request(`/${kind}`, { method: "POST" });
  const body = await response.text();
  expect([response.status, JSON.parse(body).fields.map((each) => each.field)]).toEqual([
    status,
    fields,
  ]);
  expect(body).not.toMatch(/hunter2|"red"|insert|SQLITE/i);
});

test("a failed query's error has the SQL and the reason, and never the values", async () => {
  const log = await logOf(() => app.request("/broken"));
  expect(log).toMatch(/Failed query: select \? from missing\n {2}D1_ERROR: no such table/);
  const error = await WRITES["not-null"]().catch((each) => each);
  expect(log + error.stack + JSON.stringify(error)).not.toContain("hunter2");
});

test("Drizzle's options hold: casing, logger and cache", async () => {
  await db.exec("create table cased (some_value integer)");
  const cased = sqliteTable("cased", { someValue: integer() });
  const stored = new Map();
  const cache = Object.assign(new (class extends Cache {})(), {
    strategy: () => "all",
    get: async (key) => stored.get(key),
    put: async (key, value) => void stored.set(key, value),
    onMutate: async () => stored.clear(),
  });
  const logged = [];
  const own = createOrm(
    { cased },
    { casing: "snake_case", cache, logger: { logQuery: (text) => logged.push(text) } },
  );

  expect(await own.select().from(cased)).toEqual([]);
  await db.exec("insert into cased values (1)");
  expect(await own.select().from(cased)).toEqual([]);
  await own.transaction((tx) => tx.insert(cased).values({ someValue: 2 }));
  expect(await own.select().from(cased)).toEqual([{ someValue: 1 }, { someValue: 2 }]);
  expect(logged[0]).toBe('select "some_value" from "cased"');
});
