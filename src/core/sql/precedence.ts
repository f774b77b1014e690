import { scan, type Token } from "./tokenize.js";

/** How tightly an expression holds together, by its loosest operator. SQLite's order. */
export const BINDS = {
  select: 0,
  or: 1,
  and: 2,
  not: 3,
  equal: 4,
  less: 5,
  bits: 6,
  add: 7,
  multiply: 8,
  concat: 9,
  collate: 10,
  tightly: 11,
} as const;

const each = (keys: string, binds: number) => keys.split(" ").map((key) => [key, binds] as const);

/** What can follow an operand, by token key. This NOT is that of `not in` and `not like`. */
export const OPERATORS: ReadonlyMap<string, number> = new Map([
  ...each("OR", BINDS.or),
  ...each("AND", BINDS.and),
  ...each("= == <> != IS IN LIKE GLOB MATCH REGEXP BETWEEN ISNULL NOTNULL NOT", BINDS.equal),
  ...each("< > <= >=", BINDS.less),
  ...each("& | << >>", BINDS.bits),
  ...each("+ -", BINDS.add),
  ...each("* / %", BINDS.multiply),
  ...each("|| -> ->>", BINDS.concat),
  ...each("COLLATE", BINDS.collate),
]);
/** These can open an expression too, as a sign, a function or a column. */
const ALSO_OPENERS = new Set(["+", "-", "LIKE", "GLOB", "MATCH", "REGEXP"]);
const QUERY_OPENERS = new Set(["SELECT", "WITH", "VALUES"]);
const CLAUSES = new Set(
  ", ; SELECT WHERE SET ON GROUP HAVING ORDER LIMIT AS WHEN THEN ELSE JOIN UNION INTERSECT EXCEPT RETURNING".split(
    " ",
  ),
);

/** How tightly some SQL binds. A fragment that is no expression must never be put in brackets. */
export function bindingOf(sql: string): number {
  let loosest: number = BINDS.tightly;
  const open: string[] = [];
  let openBetweens = 0;
  let previous: Token | undefined;

  for (const token of scan(sql)) {
    const { key } = token;
    if (!previous && QUERY_OPENERS.has(key)) return BINDS.select;
    if (previous?.key === ".") {
      // A column's name, even if it is a keyword.
    } else if (key === "(" || key === "CASE") {
      open.push(key);
    } else if (key === ")" || (key === "END" && open.at(-1) === "CASE")) {
      if (!open.pop()) return BINDS.tightly;
    } else if (open.length > 0) {
      // Already enclosed.
    } else if (
      key === "NOT" &&
      (!previous || (previous.kind === "symbol" && previous.key !== ")"))
    ) {
      loosest = Math.min(loosest, BINDS.not);
    } else if (CLAUSES.has(key) || (!previous && OPERATORS.has(key) && !ALSO_OPENERS.has(key))) {
      return BINDS.tightly;
    } else if (key === "AND" && openBetweens > 0) {
      openBetweens--;
    } else {
      if (key === "BETWEEN") openBetweens++;
      loosest = Math.min(loosest, OPERATORS.get(key) ?? BINDS.tightly);
    }
    previous = token;
  }
  return open.length === 0 ? loosest : BINDS.tightly;
}
