import { describe, expect, test } from "vitest";
import { checkNames } from "../../src/core/bindings/check-names.js";
import { BindingList } from "../../src/core/bindings/names.js";

/** The names that hold data and are no longer listed. */
function check(before, after, empty = []) {
  const bindings = new BindingList(before).all.map((binding) => ({
    ...binding,
    isEmpty: empty.includes(binding.name),
  }));
  const record = { bindings, place: "the folder", advice: "Or move it." };
  return checkNames(new BindingList(after), record).map(({ name }) => name);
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
    ["a default name taken over", d1("A"), d1("A", "DB"), "DB may have stood for A"],
    ["a default name given to another kind", {}, { d1: ["A"], r2: ["DB"] }, "the first bucket"],
    [
      "a new tenant in the first one's place",
      d1("A", "B"),
      d1("C", "B"),
      "C would get the data of A",
    ],
    ["one in the place of all", d1("A", "B"), d1("C"), "C would get the data of A"],
    ["several in the place of one", d1("A"), d1("B", "C"), "B would get the data of A"],
  ])("%s is refused, with the way to undo it", (_, before, after, advice) => {
    const change = () => check(before, after);
    expect(change).toThrow(expect.objectContaining({ code: "BINDING_MOVED" }));
    expect(change).toThrow(advice);
    expect(change).toThrow(/in the folder\.[\s\S]*Nothing was changed\. Or move it\.$/);
  });

  test("is refused if there is data at either end, and only then", () => {
    for (const empty of ["A", "B"])
      expect(() => check(d1("A", "B"), d1("B"), [empty])).toThrow("B was a further database");
    expect(check(d1("A", "B"), d1("B", "A"), ["A", "B"])).toEqual([]);
    expect(check(d1("A", "B"), d1("C", "B"), ["A"])).toEqual([]);
    expect(check({}, { kv: ["CACHE", "KV"] }, ["KV"])).toEqual([]);
    expect(check(d1("A", "DB"), d1("A"), ["DB"])).toEqual([]);
  });
});

describe("a harmless change", () => {
  test("adding and reordering further names changes nothing", () => {
    expect(check({}, d1("DB", "B"))).toEqual([]);
    expect(check(d1("A", "B", "C"), d1("A", "C", "NEW", "B"))).toEqual([]);
    expect(check(d1("A", "DB"), d1("A", "DB"))).toEqual([]);
    expect(check(d1("A", "db"), d1("A", "db"))).toEqual([]);
    expect(checkNames(new BindingList(d1("A", "DB")), { bindings: [] })).toEqual([]);
  });

  test.each([
    [{}, d1("MAIN")],
    [{}, d1("db")],
    [d1("DB", "B"), d1("MAIN", "B")],
    [d1("MAIN", "B"), d1("DB", "B")],
    [d1("MAIN"), d1("APP")],
  ])("%j becomes %j by a rename", (before, after) => {
    expect(check(before, after)).toEqual([]);
  });

  test("a further one that is renamed or removed is named, if it holds data", () => {
    for (const after of [d1("A"), d1("A", "C")]) {
      expect(check(d1("A", "B"), after)).toEqual(["B"]);
      expect(check(d1("A", "B"), after, ["B"])).toEqual([]);
    }
  });
});
