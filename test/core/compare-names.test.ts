import { describe, expect, test } from "vitest";
import { compareNames, namesMoved } from "../../src/core/bindings/compare-names.js";
import { BindingList } from "../../src/core/bindings/names.js";

function compare(before, after, empty = []) {
  const recorded = new BindingList(before).all.map((binding) => ({
    ...binding,
    isEmpty: empty.includes(binding.name),
  }));
  return compareNames(recorded, new BindingList(after));
}

const d1 = (...names) => ({ d1: names });

describe("a change that would point a name at other data", () => {
  test.each([
    ["reordering", d1("A", "B"), d1("B", "A"), "list A first in `bindings.d1`"],
    ["removing the first", d1("A", "B"), d1("B"), "list B in `bindings.d1`, anywhere but first"],
    ["a new name first", d1("A"), d1("NEW", "A"), "A was the first database"],
    ["a new name first, in data without a record", {}, d1("NEW", "DB"), "list DB first"],
    ["the same in another case", d1("A"), d1("NEW", "a"), "list A first"],
    ["a change of case", d1("A", "b"), d1("A", "B"), "b is now spelled B"],
    ["a change of kind", d1("A", "B"), { d1: ["A"], kv: ["KV", "B"] }, "a further KV namespace"],
    ["a default name taken over", d1("A"), d1("A", "DB"), "DB also stands for A"],
    ["a default name given to another kind", {}, { d1: ["A"], r2: ["DB"] }, "the first bucket"],
    ["a default name given back", d1("A", "DB"), d1("A"), "list DB in `bindings.d1`"],
  ])("%s is refused, with the way to undo it", (_, before, after, advice) => {
    const { moved } = compare(before, after);
    expect(moved).not.toEqual([]);
    const error = namesMoved(moved, "the folder", "Or move it.");
    expect(error.code).toBe("BINDING_MOVED");
    expect(error.message).toContain(advice);
    expect(error.message).toMatch(/in the folder\.[\s\S]*Nothing was changed\. Or move it\.$/);
  });

  test("is refused if there is data at either end, and only then", () => {
    expect(compare(d1("A", "B"), d1("B"), ["B"]).moved).toHaveLength(1);
    expect(compare(d1("A", "B"), d1("B"), ["A"]).moved).toHaveLength(1);
    expect(compare(d1("A", "B"), d1("B", "A"), ["A", "B"]).moved).toEqual([]);
    expect(compare({}, { kv: ["CACHE", "KV"] }, ["KV"]).moved).toEqual([]);
    expect(compare(d1("A", "DB"), d1("A"), ["DB"]).moved).toEqual([]);
  });
});

describe("a harmless change", () => {
  const nothing = { moved: [], renamed: [], unlisted: [] };

  test("adding and reordering further names changes nothing", () => {
    expect(compare({}, d1("DB", "B"))).toEqual(nothing);
    expect(compare(d1("A", "B", "C"), d1("A", "C", "NEW", "B"))).toEqual(nothing);
    expect(compare(d1("A", "DB"), d1("A", "DB"))).toEqual(nothing);
    expect(compare(d1("A", "db"), d1("A", "db"))).toEqual(nothing);
    expect(compareNames([], new BindingList(d1("A", "DB")))).toEqual(nothing);
  });

  test.each(["MAIN", "db"])("the first keeps its data when it is renamed to %s", (name) => {
    expect(compare({}, d1(name))).toMatchObject({
      ...nothing,
      renamed: [{ was: { name: "DB" }, now: { name } }],
    });
  });

  test("a further one that is renamed or removed is named, if it holds data", () => {
    for (const after of [d1("A"), d1("A", "C")]) {
      expect(compare(d1("A", "B"), after)).toMatchObject({ ...nothing, unlisted: [{ name: "B" }] });
      expect(compare(d1("A", "B"), after, ["B"])).toEqual(nothing);
    }
  });
});
