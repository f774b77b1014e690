// The API cuts a script into statements by rules of its own. These respell what is known to mislead it.
import type { Token } from "../../../core/sql/tokenize.js";

/** After these an expression must go on, so a word `end` there is a name. */
const EXPECTS_OPERAND =
  /^([-+*/%<>=!&|~.,(]+|CASE|WHEN|THEN|ELSE|AND|OR|NOT|IS|IN|LIKE|GLOB|BETWEEN|ESCAPE|FROM)$/;

/** The space between two tokens, without CRLF, or a comment that holds a quote or a semicolon. */
export function plainGap(gap: string): string {
  return /['"`;[]/.test(gap) ? " " : gap.replaceAll("\r\n", "\n");
}

/** New text for a trigger's tokens: its BEGIN and END in capitals, and each CASE in brackets. */
export function plainBlocks(tokens: readonly Token[]): Map<Token, string> {
  const texts = new Map<Token, string>();
  const open: Token[] = [];
  for (const [at, token] of tokens.entries()) {
    if (token.key === "CASE") open.push(token);
    if (token.key === "BEGIN") texts.set(token, "BEGIN");
    if (token.key !== "END" || EXPECTS_OPERAND.test(tokens[at - 1]?.key ?? "")) continue;
    const opening = open.pop();
    if (opening) texts.set(opening, "(CASE");
    texts.set(token, opening ? "END)" : "END");
  }
  return texts;
}
