import type { PlanStep } from "../../../../modules/db/query-plan.js";

/** What the loops of a plan are taken to visit. */
export interface Assumptions {
  /** The rows of a scan or a range. */
  readonly scan: number;
  /** The rows that an index holds for one value. */
  readonly match: number;
  /** The rows of a virtual table, such as `json_each` or a full-text search. */
  readonly virtual: number;
}

interface Cost {
  rows: number;
  visits: number;
}

type Loop = keyof Assumptions | number;

/** A query plan, with each loop classified. */
export interface PlanNode {
  readonly detail: string;
  readonly loop: Loop | undefined;
  readonly children: PlanNode[];
}

const SUBQUERY_NAME = /^(?:MATERIALIZE|CO-ROUTINE) (.+)/;
const LOOP_NAME = /^(?:SCAN|SEARCH) (.+?)(?: USING .*| LEFT-JOIN)?$/;

/** `isUnique` says whether so many columns of an index single out one row. */
export function planTree(
  steps: readonly PlanStep[],
  isUnique: (index: string, columns: number) => boolean,
): PlanNode[] {
  const roots: PlanNode[] = [];
  const childrenOf = new Map<number, PlanNode[]>();
  for (const { id, parent, detail } of steps) {
    const node = { detail, loop: loopOf(detail, isUnique), children: [] };
    (childrenOf.get(parent) ?? roots).push(node);
    childrenOf.set(id, node.children);
  }
  return roots;
}

function loopOf(detail: string, isUnique: Parameters<typeof planTree>[1]): Loop | undefined {
  if (!/^(SCAN|SEARCH) /.test(detail)) return undefined;
  const constants = /^SCAN (?:(\d+)[ -])?(?:CONSTANT ROW|ROW VALUES)/.exec(detail);
  if (constants) return Number(constants[1] ?? 1);
  if (detail.includes(" VIRTUAL TABLE ")) return "virtual";
  const terms = / USING .*?\((.*\?)\)/.exec(detail)?.[1]?.split(" AND ");
  const isEquality = (term = ""): boolean => /^[^(]*[^<>]=\?$/.test(term);
  if (!terms || !isEquality(terms[0])) return "scan";
  if (!terms.every(isEquality)) return "match";
  if (detail.includes(" USING INTEGER PRIMARY KEY ")) return 1;
  const index = / USING (?:COVERING )?INDEX (.+?) \(/.exec(detail)?.[1];
  return index !== undefined && isUnique(index, terms.length) ? 1 : "match";
}

/** About how many rows a plan visits. A recursive one may never end. */
export function visitsOf(plan: readonly PlanNode[], assumed: Assumptions): number {
  const subqueries = new Map<string | undefined, number>();

  const rowsOf = ({ detail, loop = 1 }: PlanNode): number => {
    if (typeof loop === "number") return loop;
    if (loop !== "scan") return assumed[loop];
    // An unknown name may be the alias of a subquery.
    const name = LOOP_NAME.exec(detail)?.[1];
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
