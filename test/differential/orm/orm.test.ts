import { fileURLToPath } from "node:url";
import Sqlite from "better-sqlite3";
import { drizzle } from "drizzle-orm/better-sqlite3";
import fc from "fast-check";
import { createOrm, db } from "flingkit";
import { beforeAll, expect, test } from "vitest";
import { appWith } from "../../support/apps.js";
import { buildAndBoot } from "../../support/workerd.js";
import { build, play, schema } from "./play.js";

const SET_UP = `${schema.RESET} insert into teams values (1, 'a'), (2, 'b'), (3, 'c');`;

const column = fc.constantFrom(...Object.keys(schema.modeRow(0)));
const from = fc.integer({ min: 1, max: 200 });
const size = fc.constantFrom(1, 2, 9, 10, 34, 99, 100, 101, 260);
const where = fc.letrec((tie) => ({
  any: fc.oneof(
    { maxDepth: 2 },
    fc.record({
      kind: fc.constantFrom("in", "in", "notIn", "eq", "gt", "null"),
      column,
      from,
      count: size,
      step: fc.integer({ min: 1, max: 5 }),
    }),
    fc.record({
      kind: fc.constantFrom("and", "or"),
      parts: fc.array(tie("any"), { minLength: 2, maxLength: 3 }),
    }),
    fc.record({ kind: fc.constant("not"), part: tie("any") }),
  ),
})).any;
const spec = fc.record({
  kind: fc.constantFrom(
    "insert",
    "insert",
    "update",
    "delete",
    "select",
    "select",
    "group",
    "related",
  ),
  columns: fc.array(column, { minLength: 1, maxLength: 6 }),
  flag: fc.boolean(),
  count: size,
  from,
  where,
});
const group = fc.record({
  how: fc.constantFrom("alone", "batch", "transaction"),
  specs: fc.array(spec, { minLength: 1, maxLength: 3 }),
});

let worker: Awaited<ReturnType<typeof buildAndBoot>>;
beforeAll(async () => {
  worker = await buildAndBoot(
    appWith(`
      import { play, schema } from ${JSON.stringify(fileURLToPath(new URL("./play.ts", import.meta.url)))};
      app.post("/", async (c) => {
        await db.exec(${JSON.stringify(SET_UP)});
        return c.json(await play(createOrm(schema), await c.req.json()));
      });`),
  );
});

test.each([1, 2, 3, 4])(
  "generated queries agree with plain Drizzle on unrestricted SQLite, seed %i",
  async (seed) => {
    const groups = fc.sample(group, { seed, numRuns: 25 });
    const plain = drizzle(new Sqlite(":memory:").exec(SET_UP), { schema });
    const expected = await play(plain, groups, true);
    expect(expected.filter((answer) => answer.length > 20).length).toBeGreaterThan(15);

    await db.exec(SET_UP);
    const orm = createOrm(schema);
    expect(await play(orm, groups)).toEqual(expected);
    const response = await worker.fetch("/", {
      method: "POST",
      headers: { connection: "close" },
      body: JSON.stringify(groups),
    });
    expect(await response.json().catch(worker.log)).toEqual(expected);

    for (const each of groups.flatMap(({ specs }) => specs)) {
      const [ours, theirs] = [orm, plain].map((database) => build(database, each).toSQL());
      expect([ours.sql, ours.params]).toEqual([theirs.sql, theirs.params]);
    }
  },
);
