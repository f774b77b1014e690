import { sql } from "drizzle-orm";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { author, orm, post, reset } from "./blog.js";
import { data, query, SHAPES } from "./model.js";

beforeAll(reset);

async function run({ build, writes }, { condition, keys, way }) {
  if (way === "prepared") {
    const values = [];
    const where = condition.build((value) => sql.placeholder(String(values.push(value) - 1)));
    return build(orm, where, keys)
      .prepare()
      .execute({ ...values });
  }
  const where = condition.build((value) => value);
  if (way === "batch") return (await orm.batch([build(orm, where, keys)]))[0];
  if (way === "transaction" && !writes) return orm.transaction((tx) => build(tx, where, keys));
  return build(orm, where, keys);
}

test.each(Object.keys(SHAPES))("random queries answer as plain code does: %s", async (name) => {
  const shape = SHAPES[name];
  let selective = 0;
  const property = fc.asyncProperty(data, query, async ({ authors, posts }, each) => {
    await orm.batch([
      orm.delete(post),
      orm.delete(author),
      orm.insert(author).values(authors),
      orm.insert(post).values(posts),
    ]);
    const matching = posts.filter((row) => each.condition.holds(row, { authors }) === true);
    if (matching.length > 0 && matching.length < posts.length) selective++;
    expect(await run(shape, each)).toEqual(shape.answer(authors, matching, each.keys));
  });
  await fc.assert(property, { seed: name.length, numRuns: 60 });
  expect(selective).toBeGreaterThan(20);
});
