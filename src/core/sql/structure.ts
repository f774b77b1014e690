import { scan, type Token, tokenize } from "./tokenize.js";

const VERBS_AFTER_WITH = new Set(["SELECT", "VALUES", "INSERT", "REPLACE", "UPDATE", "DELETE"]);
const BRACKET = /^(BEGIN( DEFERRED| IMMEDIATE| EXCLUSIVE)?|COMMIT|END)( TRANSACTION( \w+)?)?$/;

/** The keyword that says what a statement does, looking past a `WITH` clause. */
export function verbOf(tokens: readonly Token[]): string {
  const first = tokens[0]?.key ?? "";
  if (first !== "WITH") return first;
  for (let at = 1; at < tokens.length; at = nextSibling(tokens, at)) {
    const key = tokens[at]?.key ?? "";
    if (VERBS_AFTER_WITH.has(key) && tokens[at - 1]?.key === ")") return key;
  }
  return first;
}

/** Whether a statement is a query, and so cannot write. */
export function isQuery(tokens: readonly Token[]): boolean {
  return ["SELECT", "VALUES", "EXPLAIN"].includes(verbOf(tokens));
}

/** BEGIN or COMMIT, which a script that runs as one batch can do without. */
export function isTransactionBracket(tokens: readonly Token[]): boolean {
  // In full, or a missing semicolon would hide the next statement in it.
  const words = tokens.slice(0, 5).map(({ key }) => key || "name");
  return BRACKET.test(words.join(" "));
}

/** Whether a statement is one PRAGMA and no more, so that leaving it out leaves out nothing else. */
export function isWholePragma(tokens: readonly Token[]): boolean {
  const shape = tokens.slice(1, 9).map(({ kind, key }) => (kind === "symbol" ? key : "x"));
  return tokens[0]?.key === "PRAGMA" && /^x(\.x)?(=[-+]?x|\([-+]?x\))?$/.test(shape.join(""));
}

/** The index after the token at `at`, or after the whole group if it opens a parenthesis. */
export function nextSibling(tokens: readonly Token[], at: number): number {
  let depth = 0;
  let next = at;
  do {
    const key = tokens[next++]?.key;
    if (key === "(") depth++;
    else if (key === ")") depth--;
  } while (depth > 0 && next < tokens.length);
  return next;
}

/** The tokens outside any parentheses. */
export function topLevel(tokens: readonly Token[]): Token[] {
  const found: Token[] = [];
  for (let at = 0; at < tokens.length; at = nextSibling(tokens, at))
    found.push(tokens[at] as Token);
  return found;
}

/** The comma-separated items inside the parenthesis that opens at `open`. */
export function listItems(tokens: readonly Token[], open: number): Token[][] {
  const items: Token[][] = [];
  let start = open + 1;
  for (let at = start; at < tokens.length; at = nextSibling(tokens, at)) {
    const key = tokens[at]?.key;
    if (key !== "," && key !== ")") continue;
    if (at > start) items.push(tokens.slice(start, at));
    if (key === ")") break;
    start = at + 1;
  }
  return items;
}

/** A replacement for a stretch of SQL. An insertion has `start` equal to `end`. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** Applies edits that do not overlap, given in any order. */
export function applyEdits(sql: string, edits: readonly Edit[]): string {
  let edited = "";
  let at = 0;
  for (const edit of [...edits].sort((a, b) => a.start - b.start || a.end - b.end)) {
    edited += sql.slice(at, edit.start) + edit.text;
    at = edit.end;
  }
  return edited + sql.slice(at);
}

/** Whether a `--` comment would swallow what is written next. */
export function endsInComment(sql: string): boolean {
  if (!sql.includes("--")) return false;
  return [...scan(`${sql} ;`)].every(({ end }) => end <= sql.length);
}

/** Whether a query's last clause is its FROM, where SQLite takes ON CONFLICT for a join's ON. */
export function endsInFrom(sql: string): boolean {
  const isClause = ({ key }: Token) => /^(SELECT|FROM|WHERE|GROUP|WINDOW|ORDER|LIMIT)$/.test(key);
  return topLevel(tokenize(sql)).findLast(isClause)?.key === "FROM";
}
