import { nextSibling } from "./structure.js";
import type { Token } from "./tokenize.js";

const OPERATOR_WORDS = new Set(
  "AND OR NOT IS IN LIKE GLOB REGEXP MATCH ESCAPE COLLATE FROM OVER DISTINCT ALL".split(" "),
);
const ENDING_WORDS = new Set(["END", "ISNULL", "NOTNULL"]);

const AFTER_RESULT_COLUMNS = new Set(
  "FROM WHERE GROUP HAVING WINDOW ORDER LIMIT UNION INTERSECT EXCEPT".split(" "),
);

/** The result columns after a statement's first SELECT or RETURNING outside any parentheses. */
export function resultTerms(keyword: "SELECT" | "RETURNING", tokens: readonly Token[]): Token[][] {
  let at = 0;
  while (at < tokens.length && tokens[at]?.key !== keyword) at = nextSibling(tokens, at);
  const terms: Token[][] = [];
  for (let start = ++at; at <= tokens.length; at = nextSibling(tokens, at)) {
    const key = tokens[at]?.key;
    const isDistinctFrom = key === "FROM" && tokens[at - 1]?.key === "DISTINCT";
    const isLast = key === undefined || (AFTER_RESULT_COLUMNS.has(key) && !isDistinctFrom);
    if (key !== "," && !isLast) continue;
    terms.push(tokens.slice(start, at));
    if (isLast) break;
    start = at + 1;
  }
  return terms;
}

/** Names for columns whose own names do not matter: c0, c1, … */
export function columnNames(count: number): string[] {
  return Array.from({ length: count }, (_, at) => `c${at}`);
}

/** How many columns a query has, unless that depends on the schema. */
export function countColumns(tokens: readonly Token[]): number | undefined {
  const terms = resultTerms("SELECT", tokens);
  return terms.length === 0 || terms.some(isWildcard) ? undefined : terms.length;
}

export function hasAlias(term: readonly Token[]): boolean {
  const [before, last] = term.slice(-2);
  if (!before || !last) return false;
  if (before.key === "AS") return true;
  // Without AS, an alias is a name straight after something that ends an expression.
  const endsExpression =
    before.kind === "symbol" ? before.key === ")" : !OPERATOR_WORDS.has(before.key);
  const isName = last.kind === "quoted" || (last.kind === "word" && !ENDING_WORDS.has(last.key));
  return endsExpression && isName;
}

export function isWildcard(term: readonly Token[]): boolean {
  return term.at(-1)?.key === "*";
}

export function withoutAlias(term: readonly Token[]): readonly Token[] {
  return hasAlias(term) ? term.slice(0, term.at(-2)?.key === "AS" ? -2 : -1) : term;
}
