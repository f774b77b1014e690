import fc from "fast-check";
import { expect, test } from "vitest";
import { BOX, layOut } from "../../dist/dashboard/data/diagram-layout.js";

// Each table is a list of columns, and each column the table that it refers to, if any.
const schemas = fc.array(
  fc.array(fc.option(fc.nat(12), { freq: 2 }), { minLength: 1, maxLength: 6 }),
  {
    minLength: 1,
    maxLength: 12,
  },
);

test("whatever the keys, cycles and missing parents included, boxes fit and never overlap", () => {
  const property = fc.property(schemas, (schema) => {
    const tables = schema.map((parents, at) => ({
      name: `t${at}`,
      columns: parents.map((parent, n) => ({
        name: `c${n}`,
        references: parent === null ? [] : [{ table: `t${parent}`, column: "c0" }],
      })),
    }));
    const { boxes, edges, width, height } = layOut(tables);
    expect(boxes).toHaveLength(tables.length);
    expect(edges).toHaveLength(
      schema.flat().filter((to) => to !== null && to < schema.length).length,
    );
    for (const box of boxes) {
      expect(box.x + BOX.width <= width && box.y + box.height <= height).toBe(true);
      const overlaps = (other) =>
        Math.abs(other.x - box.x) < BOX.width &&
        other.y < box.y + box.height &&
        box.y < other.y + other.height;
      expect(boxes.filter(overlaps)).toEqual([box]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
