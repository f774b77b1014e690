import { eq, relations, sql } from "drizzle-orm";
import { alias, integer, sqliteTable } from "drizzle-orm/sqlite-core";
import { createOrm } from "flingkit";
import { expect, test } from "vitest";
import { plans } from "../../dist/modules/orm/drizzle/plans/cache.js";

const node = sqliteTable("node", { id: integer().primaryKey(), parentId: integer() });
const links = relations(node, ({ one }) => ({
  parent: one(node, { fields: [node.parentId], references: [node.id] }),
}));
const orm = createOrm({ node, links });

test("queries that differ only in their values share one plan", () => {
  const before = plans.size.entries;
  for (let id = 1; id < 20; id++) {
    const other = alias(node, "other");
    createOrm({ node }).select().from(other).where(eq(other.id, id)).limit(id).prepare();
    orm.query.node.findFirst({ where: (row) => eq(row.id, id), with: { parent: true } }).prepare();
  }
  expect(plans.size.entries).toBe(before + 2);
});

test("plans are bounded in number and in size", () => {
  const prepare = (text) => orm.select().from(node).where(sql.raw(text)).prepare();
  for (let n = 0; n < 600; n++) prepare(`id = ${n}`);
  expect(plans.size.entries).toBe(500);

  for (let n = 0; n < 200; n++) prepare(`id = ${n}`.padEnd(3000));
  const { size } = plans;
  expect(size.entries).toBeLessThan(200);
  expect(size.characters).toBeLessThanOrEqual(1_000_000);

  prepare("id = 1".padEnd(5000));
  expect(plans.size).toEqual(size);
});
