// Queries of one shape share their SQL. Each is compared with itself, built without a plan.
import {
  and,
  asc,
  between,
  count,
  desc,
  eq,
  gt,
  inArray,
  isNull,
  like,
  max,
  ne,
  not,
  or,
  relations,
  sql,
} from "drizzle-orm";
import { alias, customType, integer, real, sqliteTable, text } from "drizzle-orm/sqlite-core";
import fc from "fast-check";
import { createOrm, db } from "flingkit";
import { beforeAll, expect, test } from "vitest";
import { inWorkerd } from "../support.js";

/** Some of its values become SQL. */
const shout = customType({
  dataType: () => "text",
  toDriver: (value) => (value === "b" ? sql`upper(${value})` : String(value).toUpperCase()),
  fromDriver: (value) => value.toLowerCase(),
});

/** Each call gives tables of the same names, which store and read the same columns differently. */
function schemaWith(flag, word) {
  const owner = sqliteTable("plan_owner", { id: integer().primaryKey(), fullName: text() });
  const pet = sqliteTable("plan_pet", {
    id: integer().primaryKey(),
    ownerId: integer(),
    fullName: text(),
    weight: real(),
    flag,
    word,
  });
  return {
    owner,
    plan_pet: pet,
    ownerRelations: relations(owner, ({ many }) => ({ pets: many(pet) })),
    petRelations: relations(pet, ({ one }) => ({
      owner: one(owner, { fields: [pet.ownerId], references: [owner.id] }),
    })),
  };
}

const plain = schemaWith(integer(), text());
const typed = schemaWith(integer({ mode: "timestamp" }), shout());
const logged = [];
const logger = { logQuery: (text, params) => logged.push({ text, params }) };
const ORMS = [
  [plain, {}],
  [plain, { casing: "snake_case" }],
  [plain, {}],
  [typed, {}],
].map(([schema, options]) => ({
  orm: createOrm(schema, { ...options, logger }),
  owner: schema.owner,
  pet: schema.plan_pet,
}));

beforeAll(() =>
  db.exec(`
    drop table if exists plan_owner; drop table if exists plan_pet;
    create table plan_owner (id integer primary key, fullName text, full_name text);
    create table plan_pet (id integer primary key, ownerId integer, owner_id integer, fullName text, full_name text, weight real, flag integer, word text);
    insert into plan_owner values (1, 'a', 'b'), (2, 'b', null), (3, null, 'a');
    insert into plan_pet values (0, 1, 2, 'a', 'b', 0.5, 0, 'A'), (1, 1, 1, 'b', 'a', 2, 1, 'B'), (2, 2, null, null, '', null, 2, 'a'), (3, null, 3, '', null, 1, null, null);`),
);

const CONDITIONS = [
  (t, [a]) => eq(t.id, a),
  (t, [a]) => gt(t.weight, a),
  (t, [a, b]) => between(t.id, a, b),
  (t, [a]) => eq(t.fullName, a),
  (t, [a]) => eq(t.word, a),
  (t, [a]) => eq(t.flag, a),
  (t, [a]) => like(t.fullName, a),
  (t, [a, b]) => or(eq(t.ownerId, a), not(eq(t.id, b))),
  (t, [a, b]) => and(a ? gt(t.id, a) : undefined, b ? isNull(t.weight) : sql`1`),
  (t, _, list) => inArray(t.id, list),
  (t, [a], list) => sql`${t.id} in ${list} or ${t.ownerId} is ${a}`,
  (t, [a, b]) => sql`${t.id} > ${sql.raw(String(Number(a) | 0))} - ${b}`,
  (t, [a]) => sql`${t.id} >= ${a}`.inlineParams(),
  (t, [a]) => sql`${sql.identifier(a ? "weight" : "flag")} > ${sql.param(a, t.flag)}`,
  (t, [a]) => sql`${t.id} > ${a} -- a comment`,
  (t, [a], _, { pet }) => sql`exists (select 1 from ${pet} where ${pet.id} = ${t.id} + ${a})`,
];

/** `where` takes the table to filter. */
const QUERIES = [
  ({ orm, pet }, where, { limit, offset }) =>
    orm.select().from(pet).where(where(pet)).orderBy(pet.id).limit(limit).offset(offset),
  ({ orm, pet }, where, { isOn }) =>
    (isOn ? orm.selectDistinct : orm.select)({ ownerId: pet.ownerId })
      .from(pet)
      .where(where(pet))
      .orderBy(pet.ownerId),
  ({ orm, pet }, where, { isOn }) =>
    orm
      .select(isOn ? { a: { b: pet.id } } : { "a,b": pet.id })
      .from(pet)
      .where(where(pet))
      .orderBy(desc(pet.id)),
  ({ orm, pet }, where, { isOn, values: [a, b] }) => {
    const selected = sql`${pet.id} * ${a}`.as("weight");
    const other = isOn ? selected : sql`${pet.id} * ${b}`.as("weight");
    return orm
      .select({ id: pet.id, selected })
      .from(pet)
      .where(where(pet))
      .orderBy(desc(other), pet.id);
  },
  ({ orm, pet }, where, { isOn, limit }) => {
    const decoder = [String, Boolean, pet.flag][limit] ?? ((value) => [value, isOn]);
    return orm
      .select({ id: sql`${pet.id}`.mapWith(decoder) })
      .from(pet)
      .where(where(pet))
      .orderBy(pet.id);
  },
  ({ orm, pet }, where, { values: [, b] }) =>
    orm
      .select({ n: count(), most: max(pet.flag) })
      .from(pet)
      .where(where(pet))
      .groupBy(pet.ownerId)
      .having(({ n }) => ne(n, b)),
  ({ orm, pet, owner }, where, { isOn, values: [, b] }) => {
    const mine = alias(pet, isOn ? "one" : "other");
    const join = orm
      .select({ id: owner.id, pet: { name: mine.fullName, flag: mine.flag } })
      .from(owner)[b ? "leftJoin" : "innerJoin"];
    return join(mine, sql`${mine.ownerId} - ${b} = ${owner.id}`)
      .where(or(isNull(mine.id), where(mine)))
      .orderBy(owner.id, mine.id);
  },
  ({ orm, pet }, where, { isOn }) => {
    const first = orm.select().from(pet).$dynamic();
    return (isOn ? first.where(gt(pet.id, 1)) : first).where(where(pet)).orderBy(pet.id);
  },
  ({ orm, pet }, where, { isOn }) =>
    orm.query.plan_pet.findFirst({
      where: isOn ? where : where(pet),
      orderBy: pet.id,
      with: { owner: true },
    }),
  ({ orm }, where, { isOn, limit, offset, values: [a, b] }) =>
    orm.query.owner.findMany({
      columns: { id: isOn },
      extras: { a: sql`${a}`.as("a") },
      orderBy: (t) => (b ? asc : desc)(t.id),
      limit: offset,
      with: {
        pets: {
          where,
          limit,
          offset,
          orderBy: (t) => t.id,
          extras: (t) => ({ b: sql`${t.id} + ${b}`.as("b") }),
        },
      },
    }),
];

const small = fc.integer({ min: 0, max: 3 });
const odd = fc.constantFrom(
  null,
  undefined,
  "",
  "a",
  "b",
  "%",
  true,
  0.5,
  -1,
  Infinity,
  Number.NaN,
  new Date(1000),
  1n,
  [1],
);
const value = fc.oneof({ arbitrary: small, weight: 3 }, odd);
const rowCount = fc.oneof(
  { arbitrary: small, weight: 4 },
  fc.constantFrom(undefined, -1, "2", Infinity, null),
);
const variation = fc.record({
  app: fc.constantFrom(0, 1, 2, 3),
  values: fc.tuple(value, value),
  list: fc.oneof(
    { arbitrary: fc.array(value, { maxLength: 2 }), weight: 6 },
    fc.integer({ min: 97, max: 103 }).map((length) => Array.from({ length }, (_, at) => at * 2)),
  ),
  isOn: fc.boolean(),
  limit: rowCount,
  offset: rowCount,
});

/** It is written as its SQL is, but no plan can see into it. */
const opaque = (inner) => sql`${{ getSQL: () => inner, shouldOmitSQLParens: () => true }}`;

async function outcomeOf(build) {
  logged.length = 0;
  try {
    return { rows: await build(), sent: [...logged] };
  } catch (error) {
    return { error: error.message, sent: [...logged] };
  }
}

test.each(QUERIES.map((_, at) => at))("a plan never changes an answer: query %i", async (at) => {
  let answered = 0;
  // Each change is to one thing, which is where a key that leaves something out would show.
  const change = fc.tuple(
    fc.constantFrom("app", "values", "values", "list", "isOn", "limit", "offset"),
    variation,
  );
  const changes = fc.array(change, { minLength: 6, maxLength: 6 });
  const property = fc.asyncProperty(
    fc.nat(CONDITIONS.length - 1),
    variation,
    changes,
    async (which, first, steps) => {
      for (const each of [
        first,
        ...steps.map(([name, other]) => ({ ...first, [name]: other[name] })),
      ]) {
        const app = ORMS[each.app];
        const where = (table) => CONDITIONS[which](table, each.values, each.list, app);
        const expected = await outcomeOf(() =>
          QUERIES[at](app, (table) => opaque(where(table)), each),
        );
        expect(
          await outcomeOf(() => QUERIES[at](app, (table) => sql`${where(table)}`, each)),
        ).toEqual(expected);
        if (expected.rows && expected.rows.length !== 0) answered++;
      }
    },
  );
  await fc.assert(property, { seed: at, numRuns: inWorkerd ? 10 : 80 });
  expect(answered).toBeGreaterThan(5);
});

test("a relational query's callbacks are called once, whether or not it has a plan", async () => {
  const [{ orm }] = ORMS;
  const ids = [1, 2, 3, 0];
  for (const wrap of [(given) => given, opaque]) {
    for (const id of ids.slice(0, 2)) {
      const found = await orm.query.plan_pet.findFirst({
        where: (t) => wrap(eq(t.id, ids.shift())),
      });
      expect(found.id).toBe(id);
    }
  }
});

test("a relational query that has a plan can still be part of other SQL", async () => {
  const [{ orm, owner }] = ORMS;
  for (const id of [1, 2]) {
    const inner = orm.query.owner.findMany({ columns: { id: true }, where: eq(owner.id, id) });
    expect(await orm.all(sql`select id + 1 as n from ${inner}`)).toEqual([{ n: id + 1 }]);
    expect(await orm.all(inner.getSQL().append(sql` and 0`))).toEqual([]);
  }
});

test("a column's defaults run for each write", async () => {
  let calls = 0;
  const pet = sqliteTable("plan_pet", {
    id: integer().primaryKey(),
    flag: integer().$defaultFn(() => ++calls),
    weight: real().$onUpdate(() => ++calls),
  });
  const orm = createOrm({ pet });
  for (const id of [10, 11]) {
    const before = calls;
    await orm.insert(pet).values({ id });
    await orm.update(pet).set({ id }).where(eq(pet.id, id));
    expect(await orm.delete(pet).where(eq(pet.id, id)).returning()).toEqual([
      { id, flag: before + 1, weight: before + 3 },
    ]);
  }
});

test("a table whose name is switched for each tenant is read under its name of the moment", async () => {
  const tenant = sqliteTable("tenant", { id: integer() });
  const orm = createOrm({ tenant });
  for (const id of [1, 2]) {
    const name = `plan_tenant_${id}`;
    await db.exec(`create table if not exists ${name} as select ${id} as id`);
    tenant[Symbol.for("drizzle:Name")] = name;
    tenant[Symbol.for("drizzle:OriginalName")] = name;
    expect(await orm.select().from(tenant)).toEqual([{ id }]);
    expect(await orm.query.tenant.findMany()).toEqual([{ id }]);
  }
});

test("each ORM follows its own schema, however like an earlier one it is", async () => {
  const { owner, plan_pet: pet } = plain;
  const petsOfFirst = async (schema) => {
    const { query } = createOrm(schema);
    const { pets } = await query.owner.findFirst({ where: eq(owner.id, 1), with: { pets: true } });
    return pets.map(({ id }) => id);
  };
  const schema = { ...plain };
  expect(await petsOfFirst(schema)).toEqual([0, 1]);
  schema.petRelations = relations(pet, ({ one }) => ({
    owner: one(owner, { fields: [pet.id], references: [owner.id] }),
  }));
  expect(await petsOfFirst(schema)).toEqual([1]);
  expect(Object.keys(createOrm({ owner }).query)).toEqual(["owner"]);
  expect(Object.keys(createOrm({ renamed: owner }).query)).toEqual(["renamed"]);
});
