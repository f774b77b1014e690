import { FlingError } from "../errors.js";

export type TokenKind =
  "word" | "quoted" | "string" | "blob" | "number" | "parameter" | "symbol" | "illegal";

/** A piece of SQL as SQLite reads it. White space and comments are not tokens. */
export interface Token {
  readonly kind: TokenKind;
  readonly text: string;
  /** What to compare with: a bare word in upper case, a symbol as it is, else empty. */
  readonly key: string;
  readonly start: number;
  readonly end: number;
}

const MOST_TOKENS = 1_000_000;
const SPACE = /[ \t\n\f\r\uFEFF]+/y;
const WORD = /[A-Za-z_\u0080-\uFFFF][\w$\u0080-\uFFFF]*/y;
const NUMBER = /0[xX][\da-fA-F_]+|(?:\d[\d_]*(?:\.[\d_]*)?|\.\d[\d_]*)(?:[eE][+-]?\d[\d_]*)?/y;
const PARAMETER = /\?\d*|[:@$][\w$\u0080-\uFFFF]+/y;
const SYMBOL = /->>|->|\|\||<<|>>|<=|>=|<>|==|!=|[-+*/%&|~<>=(),;.]/y;

/** Yields the tokens of `sql` lazily, in linear time. It never throws: see the kind `illegal`. */
export function* scan(sql: string): Generator<Token> {
  for (let start = skipBlank(sql, 0); start < sql.length; ) {
    const [kind, end] = readToken(sql, start);
    const text = sql.slice(start, end);
    const key = kind === "word" ? text.toUpperCase() : kind === "symbol" ? text : "";
    yield { kind, text, key, start, end };
    start = skipBlank(sql, end);
  }
}

export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  for (const token of scan(sql)) addToken(tokens, token);
  return tokens;
}

/** Refuses a statement whose tokens would use up the memory. */
export function addToken(tokens: Token[], token: Token): void {
  if (tokens.push(token) <= MOST_TOKENS) return;
  throw new FlingError(
    "SQL_TOO_LONG",
    "A statement has over a million words, values and symbols.",
    {
      next: "Split it into shorter statements.",
    },
  );
}

function skipBlank(sql: string, from: number): number {
  for (let at = from; ; ) {
    at = matchEnd(SPACE, sql, at) ?? at;
    const closer = sql.startsWith("--", at) ? "\n" : sql.startsWith("/*", at) ? "*/" : undefined;
    if (!closer) return at;
    const close = sql.indexOf(closer, at + 2);
    if (close < 0) return sql.length;
    at = close + closer.length;
  }
}

function readToken(sql: string, at: number): [TokenKind, number] {
  const char = sql[at];
  if (char === "'") return readQuoted("string", sql, at);
  if (char === '"' || char === "`" || char === "[") return readQuoted("quoted", sql, at);
  if ((char === "x" || char === "X") && sql[at + 1] === "'") return readQuoted("blob", sql, at + 1);

  let end = matchEnd(WORD, sql, at);
  if (end) return ["word", end];
  end = matchEnd(NUMBER, sql, at);
  if (end) {
    const suffixEnd = matchEnd(WORD, sql, end);
    return suffixEnd ? ["illegal", suffixEnd] : ["number", end];
  }
  end = matchEnd(SYMBOL, sql, at);
  if (end) return ["symbol", end];
  end = matchEnd(PARAMETER, sql, at);
  return end ? ["parameter", end] : ["illegal", at + 1];
}

// By indexOf, since a regular expression overflows its stack on a long literal.
function readQuoted(kind: TokenKind, sql: string, open: number): [TokenKind, number] {
  const quote = sql[open] === "[" ? "]" : sql.charAt(open);
  for (let at = open + 1; ; ) {
    const close = sql.indexOf(quote, at);
    if (close < 0) return ["illegal", sql.length];
    if (quote === "]" || sql[close + 1] !== quote) return [kind, close + 1];
    at = close + 2;
  }
}

function matchEnd(pattern: RegExp, sql: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(sql) ? pattern.lastIndex : undefined;
}
