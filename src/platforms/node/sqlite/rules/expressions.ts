import { BINDS, OPERATORS } from "../../../../core/sql/precedence.js";
import type { Token } from "../../../../core/sql/tokenize.js";

/** Keywords that come before an expression, and are never one themselves. */
const INTRODUCERS = new Set(
  "SELECT DISTINCT ALL FROM WHERE ON BY HAVING SET VALUES WHEN THEN ELSE AS RETURNING LIMIT".split(
    " ",
  ),
);

// SQLite's own parser gives up before this, so deeper nesting need not be measured.
const MAX_NESTING = 1000;

/** Walks expressions far enough to know where each ends and how tall SQLite's tree for it is. */
class ExpressionReader {
  readonly #tokens: readonly Token[];
  #nesting = 0;
  at: number;

  constructor(tokens: readonly Token[], at: number) {
    this.#tokens = tokens;
    this.at = at;
  }

  /** Reads up to `closer`, or the end, and returns the height of the tallest expression met. */
  sequence(closer?: string): number {
    let height = 0;
    while (this.at < this.#tokens.length && this.#peek() !== closer) {
      if (INTRODUCERS.has(this.#peek()) || this.#peek() === "," || this.#peek() === ";") this.at++;
      else height = Math.max(height, this.expression(0));
    }
    this.at++;
    return height;
  }

  /** Reads an expression whose operators bind tighter than `floor`, and returns its height. */
  expression(floor: number): number {
    if (++this.#nesting > MAX_NESTING) this.at = this.#tokens.length;
    let height = this.at < this.#tokens.length ? this.#operand() : this.#nesting;
    for (;;) {
      const negated = this.#peek() === "NOT";
      const operator = this.#peek(negated ? 1 : 0);
      const level = OPERATORS.get(this.#peek()) ?? 0;
      if (level <= floor) break;
      this.at += negated ? 2 : 1;
      height = this.#operation(operator, level, height) + (negated && operator !== "NULL" ? 1 : 0);
    }
    this.#nesting--;
    return height;
  }

  #operation(operator: string, level: number, left: number): number {
    if (operator === "ISNULL" || operator === "NOTNULL" || operator === "NULL") return left + 1;
    if (operator === "IS") while (["NOT", "DISTINCT", "FROM"].includes(this.#peek())) this.at++;
    let right = this.expression(level);
    if (this.#peek() === (operator === "BETWEEN" ? "AND" : "ESCAPE") && level === BINDS.equal) {
      this.at++;
      right = Math.max(right, this.expression(level));
    }
    return Math.max(left, right) + 1;
  }

  #operand(): number {
    const key = this.#peek();
    this.at++;
    if (key === "NOT") return this.expression(BINDS.not) + 1;
    if (key === "-" || key === "+" || key === "~") return this.expression(BINDS.tightly) + 1;
    if (key === "CASE") return this.sequence("END") + 1;
    if (key === "(") return (this.#peek() === "SELECT" ? 1 : 0) + this.sequence(")");

    let height = 1;
    for (; this.#peek() === "."; this.at += 2) height++;
    if (this.#peek() !== "(") return height;
    this.at++;
    height = this.sequence(")") + 1;
    while (this.#peek() === "FILTER" || this.#peek() === "OVER") {
      this.at++;
      this.#operand();
    }
    return height;
  }

  #peek(ahead = 0): string {
    return this.#tokens[this.at + ahead]?.key ?? "";
  }
}

/** The height of the tallest expression in a statement. */
export function expressionDepth(tokens: readonly Token[]): number {
  return new ExpressionReader(tokens, 0).sequence();
}

/** The tokens of the right operand of the comparison whose operator is at `at`. */
export function rightOperand(tokens: readonly Token[], at: number): Token[] {
  const reader = new ExpressionReader(tokens, at + 1);
  reader.expression(BINDS.equal);
  return tokens.slice(at + 1, reader.at);
}
