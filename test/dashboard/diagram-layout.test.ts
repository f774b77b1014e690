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

/** Samples a path of M, L and C commands. */
function pointsOn(path: string) {
  let at = [];
  return [...path.matchAll(/([MLC])([^MLC]+)/g)].flatMap(([, command, text]) => {
    const numbers = text.split(" ").map(Number);
    const controls = command === "M" ? numbers : [...at, ...numbers];
    at = numbers.slice(-2);
    return Array.from({ length: 21 }, (_, step) => {
      let left = controls;
      while (left.length > 2)
        left = left.slice(2).map((n, i) => left[i] + ((n - left[i]) * step) / 20);
      return left;
    });
  });
}

test("whatever the keys, cycles and missing parents included, boxes fit and nothing passes behind one", () => {
  const property = fc.property(schemas, (schema) => {
    const tables = schema.map((parents, at) => ({
      name: `t${at}`,
      columns: parents.map((_, n) => ({ name: `c${n}` })),
      foreignKeys: parents.flatMap((parent, n) =>
        parent === null ? [] : { columns: [`c${n}`], parent: `t${parent}`, targets: ["c0"] },
      ),
    }));
    const { boxes, edges, top, width, height } = layOut(tables);
    expect(boxes).toHaveLength(tables.length);
    expect(edges).toHaveLength(
      schema.flat().filter((to) => to !== null && to < schema.length).length,
    );
    const points = edges.flatMap(({ path }) => pointsOn(path));
    expect(
      points.filter(([x, y]) => !(x >= 0 && x <= width && y >= top && y <= top + height)),
    ).toEqual([]);
    for (const box of boxes) {
      expect(box.x + BOX.width <= width && box.y + box.height <= top + height).toBe(true);
      const overlaps = (other) =>
        Math.abs(other.x - box.x) < BOX.width &&
        other.y < box.y + box.height &&
        box.y < other.y + other.height;
      expect(boxes.filter(overlaps)).toEqual([box]);
      const isBehind = ([x, y]) =>
        x > box.x + 1 && x < box.x + BOX.width - 1 && y > box.y && y < box.y + box.height;
      expect(points.filter(isBehind)).toEqual([]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
