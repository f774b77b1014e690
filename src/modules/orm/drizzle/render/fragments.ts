// A template pastes a fragment in as text, so in `${mine} and ${aOrB}` the `and` takes only `a`.

import { BINDS, bindingOf, OPERATORS } from "../../../../core/sql/precedence.js";
import { type Token, tokenize } from "../../../../core/sql/tokenize.js";
import type { Spelling } from "./references.js";

const { or, not, equal, less, tightly } = BINDS;

/** What an expression can follow, besides an operator. */
const OPENERS = new Set(
  "( , SELECT DISTINCT WHERE ON HAVING BY CASE WHEN THEN ELSE RETURNING LIMIT OFFSET".split(" "),
);
/** What follows one of these is the rest of its phrase, as in `between 1 and 5` or `is not null`. */
const PHRASES = new Set(["BETWEEN", "IS", "IN"]);

/** Decided on the whole text, since what stands beside a fragment may come from any template. */
export function bracketFragments(text: string, fragments: readonly [Spelling, Spelling][]): void {
  const tokens = tokenize(text);
  // The first token at or after each end of a fragment. An end inside a token has none.
  const tokenAt = new Map<Spelling, number>();
  let at = 0;
  for (const mark of fragments.flat().sort((one, other) => one.start - other.start)) {
    while ((tokens[at]?.end ?? Infinity) <= mark.start) at++;
    if ((tokens[at]?.start ?? Infinity) >= mark.start) tokenAt.set(mark, at);
  }
  for (const [open, close] of fragments) {
    const [first, end] = [tokenAt.get(open), tokenAt.get(close)];
    if (first === undefined || end === undefined) continue;
    if (needsBrackets(text, tokens, first, end)) [open.shown, close.shown] = ["(", ")"];
  }
}

/**
 * Whether the tokens from `first` up to `end` are a whole expression, of which an operator beside
 * them would take only a part. Any other piece of a statement must stay as it is.
 */
function needsBrackets(sql: string, tokens: readonly Token[], first: number, end: number): boolean {
  const [opening, last] = [tokens[first], tokens[end - 1]];
  const [earlier = "(", before = "("] = [tokens[first - 2]?.key, tokens[first - 1]?.key];
  if (!opening || !last || end - first < 2) return false;
  if (!OPENERS.has(before) && (!OPERATORS.has(before) || PHRASES.has(before))) return false;
  if (before === "NOT" && earlier === "IS") return false;
  if (OPERATORS.has(last.key) && !last.key.endsWith("NULL")) return false;

  const isSign = before === "-" && (OPENERS.has(earlier) || OPERATORS.has(earlier));
  const left = isSign ? tightly : needsAfter(before);
  // As in `id = ${sql.join(ids, sql` or id = `)}`, where the fragment goes on from the template.
  const isValue = ["parameter", "number", "string"].includes(opening.kind);
  const continuesTemplate =
    (left === less || left === less + 1) &&
    isValue &&
    /^(AND|OR)$/.test(tokens[first + 1]?.key ?? "");
  // `${eq(a, b)} collate nocase` must reach `b`.
  const after = tokens[end]?.key ?? "";
  const needs = Math.max(left, after === "COLLATE" ? or : (OPERATORS.get(after) ?? or));
  if (continuesTemplate || needs === or) return false;
  const binds = bindingOf(sql.slice(opening.start, last.end));
  return binds !== BINDS.select && binds < needs;
}

/** How tightly an operand must bind to stay whole after this token. */
function needsAfter(key: string): number {
  const binds = key === "NOT" ? not : (OPERATORS.get(key) ?? or);
  // `a - (b - c)` needs its brackets, and `a and (b and c)` does not.
  return binds < equal ? binds : binds + 1;
}
