import type { Token } from "../../../../core/sql/tokenize.js";
import type { SqlValue } from "../../../../modules/db/values.js";
import { growsLinearly, type PlanNode, visitsOf } from "./plan-cost.js";

const LIST_FUNCTION = /^JSONB?_(EACH|TREE)$/;
/** What a stored list is taken to hold when it is joined with another: enough for a trial in a reader. */
const UNSEEN_ITEMS = 400;

/**
 * If a plan joins a JSON list with a scan or with another list, gives a function that tells how many
 * items a run's lists may have. A list that is only read through costs no more than its text did.
 */
export function listSizer(
  tokens: readonly Token[],
  plan: readonly PlanNode[],
): ((values: readonly SqlValue[]) => number) | undefined {
  if (!tokens.some(({ key }) => LIST_FUNCTION.test(key))) return undefined;
  const visits = (scan: number, virtual: number): number =>
    visitsOf(plan, { scan, virtual, match: () => 1 });
  if (growsLinearly((size) => visits(size, size))) return undefined;

  const written = tokens.flatMap(({ kind, text }) => (kind === "string" ? [text] : []));
  const unseen = growsLinearly((size) => visits(1, size)) ? 0 : UNSEEN_ITEMS;
  const least = Math.max(unseen, longestList(written));
  return (values) => Math.max(least, longestList(values));
}

/** Counts commas, which errs on the long side, and rounds up to a power of two. */
function longestList(values: readonly SqlValue[]): number {
  let longest = 1;
  for (const value of values) {
    if (typeof value !== "string") continue;
    let items = 1;
    for (let at = value.indexOf(","); at >= 0; at = value.indexOf(",", at + 1)) items++;
    while (longest < items) longest *= 2;
  }
  return longest;
}
