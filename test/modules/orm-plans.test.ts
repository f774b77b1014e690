import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { eq, relations, sql } from "drizzle-orm";
import { alias, integer, sqliteTable } from "drizzle-orm/sqlite-core";
import { createOrm } from "flingkit";
import { expect, test } from "vitest";
import { compiledQueries } from "../../dist/modules/orm/drizzle/compiled/cache.js";

const node = sqliteTable("node", { id: integer().primaryKey(), parentId: integer() });
const links = relations(node, ({ one }) => ({
  parent: one(node, { fields: [node.parentId], references: [node.id] }),
}));
const orm = createOrm({ node, links });

test("queries that differ only in their values are compiled once", () => {
  const before = compiledQueries.size.entries;
  for (let id = 1; id < 20; id++) {
    const other = alias(node, "other");
    createOrm({ node }).select().from(other).where(eq(other.id, id)).limit(id).prepare();
    orm.query.node.findFirst({ where: (row) => eq(row.id, id), with: { parent: true } }).prepare();
  }
  expect(compiledQueries.size.entries).toBe(before + 2);
});

test("ORMs over the same tables share a compiled relational query", () => {
  const before = compiledQueries.size.entries;
  for (let id = 1; id < 20; id++) {
    const { query } = createOrm({ node, links });
    query.node.findMany({ where: eq(node.id, id), with: { parent: true } }).prepare();
  }
  expect(compiledQueries.size.entries).toBe(before + 1);
});

test("compiled queries are bounded in number and in size", () => {
  const prepare = (text) => orm.select().from(node).where(sql.raw(text)).prepare();
  for (let n = 0; n < 600; n++) prepare(`id = ${n}`);
  expect(compiledQueries.size.entries).toBe(500);

  for (let n = 0; n < 200; n++) prepare(`id = ${n}`.padEnd(3000));
  const { size } = compiledQueries;
  expect(size.entries).toBeLessThan(200);
  expect(size.characters).toBeLessThanOrEqual(1_000_000);

  prepare("id = 1".padEnd(5000));
  expect(compiledQueries.size).toEqual(size);
});

test("the cache does not keep the text that a name was cut from", () => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const heap = () => {
    collect();
    return process.memoryUsage().heapUsed;
  };
  const before = heap();
  for (let n = 0; n < 50; n++) {
    const name = `${"x".repeat(1_000_000)}${n}`.slice(-20);
    orm.select().from(node).orderBy(sql.identifier(name)).prepare();
    orm
      .select({ value: sql.raw(name) })
      .from(node)
      .prepare();
    orm.query.node.findMany({ with: { parent: { where: sql.raw(name) } } }).prepare();
  }
  expect(heap() - before).toBeLessThan(15_000_000);
});
