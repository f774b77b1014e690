import type { PlanStep } from "../../../../modules/db/query-plan.js";

/** What the loops of a plan are taken to visit. */
export interface Assumptions {
  /** The rows of a scan or a range. */
  readonly scan: number;
  /** The rows that an index holds for one value. */
  match(lookup: Lookup | undefined): number;
  /** The rows of a virtual table, such as `json_each` or a full-text search. */
  readonly virtual: number;
}

/** A search for one value of an index's first columns. */
export interface Lookup {
  readonly index: string;
  readonly columns: number;
  /** Their names. */
  readonly names: readonly string[];
}

interface Cost {
  rows: number;
  visits: number;
}

type Loop = keyof Assumptions | number;

/** A query plan, with each loop classified. */
export interface PlanNode {
  readonly detail: string;
  readonly loop?: Loop;
  /** Missing where the index has no name. */
  readonly lookup?: Lookup;
  readonly children: PlanNode[];
}

/** Enough that a plan's fixed costs do not hide how it grows. */
const MANY_ROWS = 100_000;
const SUBQUERY_NAME = /^(?:MATERIALIZE|CO-ROUTINE) (.+)/;
const LOOP_NAME = /^(?:SCAN|SEARCH) (.+?)(?: USING .*| LEFT-JOIN)?$/;

/** The table, alias or subquery that a step loops over. */
export function loopName(detail: string): string | undefined {
  return LOOP_NAME.exec(detail)?.[1];
}

/** `isUnique` says whether a lookup singles out one row. */
export function planTree(
  steps: readonly PlanStep[],
  isUnique: (lookup: Lookup) => boolean,
): PlanNode[] {
  const roots: PlanNode[] = [];
  const childrenOf = new Map<number, PlanNode[]>();
  for (const { id, parent, detail } of steps) {
    const node = { detail, ...loopOf(detail, isUnique), children: [] };
    (childrenOf.get(parent) ?? roots).push(node);
    childrenOf.set(id, node.children);
  }
  return roots;
}

function loopOf(
  detail: string,
  isUnique: (lookup: Lookup) => boolean,
): Pick<PlanNode, "loop" | "lookup"> {
  if (!/^(SCAN|SEARCH) /.test(detail)) return {};
  const constants = /^SCAN (?:(\d+)[ -])?(?:CONSTANT ROW|ROW VALUES)/.exec(detail);
  if (constants) return { loop: Number(constants[1] ?? 1) };
  // That is how a full-text table says that it is asked for one rowid.
  if (detail.includes(" VIRTUAL TABLE ")) return { loop: detail.endsWith(":=") ? 1 : "virtual" };
  const terms = / USING .*?\((.*\?)\)/.exec(detail)?.[1]?.split(" AND ") ?? [];
  const isEquality = (term = ""): boolean => /^[^(]*[^<>]=\?$/.test(term);
  if (!isEquality(terms[0])) return { loop: "scan" };
  if (detail.includes(" USING INTEGER PRIMARY KEY ")) return { loop: 1 };
  const index = / USING (?:COVERING )?INDEX (.+?) \(/.exec(detail)?.[1];
  if (index === undefined) return { loop: "match" };
  const names = terms.filter(isEquality).map((term) => term.slice(0, -"=?".length));
  const lookup = { index, columns: names.length, names };
  return isUnique(lookup) ? { loop: 1 } : { loop: "match", lookup };
}

/** Whether twice the rows take about twice the visits, or fewer. */
export function growsLinearly(visitsWith: (rows: number) => number): boolean {
  return visitsWith(2 * MANY_ROWS) < 3 * visitsWith(MANY_ROWS);
}

/** About how many rows a plan visits. A recursive one may never end. */
export function visitsOf(plan: readonly PlanNode[], assumed: Assumptions): number {
  const subqueries = new Map<string | undefined, number>();

  const rowsOf = ({ detail, loop = 1, lookup }: PlanNode): number => {
    if (typeof loop === "number") return loop;
    if (loop === "match") return assumed.match(lookup);
    if (loop === "virtual") return assumed.virtual;
    // An unknown name may be the alias of a subquery.
    const name = loopName(detail);
    return subqueries.get(name) ?? Math.max(assumed.scan, ...subqueries.values());
  };

  /** Steps side by side are loops inside each other, except for the branches of a union. */
  const costOf = (nodes: readonly PlanNode[], areBranches = false): Cost => {
    const total = { rows: areBranches ? 0 : 1, visits: 0 };
    for (const node of nodes) {
      const { detail, loop, children } = node;
      if (detail === "RECURSIVE STEP") return { rows: Infinity, visits: Infinity };
      const hasBranches = /^(COMPOUND|MERGE|MULTI-INDEX)/.test(detail);
      const inner = costOf(children, hasBranches);
      if (areBranches) {
        total.rows += inner.rows;
        total.visits += inner.visits;
      } else if (loop !== undefined || hasBranches) {
        total.visits += total.rows * (hasBranches ? inner.visits : rowsOf(node));
        total.rows *= hasBranches ? inner.rows : rowsOf(node);
        // SQLite builds such an index anew for each run.
        if (detail.includes(" USING AUTOMATIC ")) total.visits += assumed.scan;
      } else {
        total.visits += inner.visits * (detail.startsWith("CORRELATED") ? total.rows : 1);
        const name = SUBQUERY_NAME.exec(detail)?.[1];
        if (name !== undefined) subqueries.set(name, inner.rows);
        // The loop before it may run once for each value of the list.
        if (detail.startsWith("LIST")) total.rows = Math.max(total.rows, inner.rows);
      }
    }
    return total;
  };
  return costOf(plan).visits;
}
