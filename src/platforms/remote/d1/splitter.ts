// The API cuts a script into statements by rules of its own. These respell what is known to mislead it.
import type { Token } from "../../../core/sql/tokenize.js";

/** After these an expression must go on, so a word `end` there is a name. */
const EXPECTS_OPERAND =
  /^([-+*/%<>=!&|~.,(]+|CASE|WHEN|THEN|ELSE|AND|OR|NOT|IS|IN|LIKE|GLOB|MATCH|REGEXP|BETWEEN|ESCAPE|FROM)$/;

/** The space between two tokens, without CRLF, or a comment that holds a quote or a semicolon. */
export function plainGap(gap: string): string {
  return /['"`;[]/.test(gap) ? " " : gap.replaceAll("\r\n", "\n");
}

/**
 * New text for a trigger's tokens: its BEGIN and END in capitals, each CASE in brackets, and any
 * name `end` in quotes.
 */
export function plainBlocks(tokens: readonly Token[]): Map<Token, string> {
  const texts = new Map<Token, string>();
  // Brackets too, since a CASE cannot end inside one that it has opened.
  const open: Token[] = [];
  for (const [at, token] of tokens.entries()) {
    if (token.key === "CASE" || token.key === "(") open.push(token);
    if (token.key === ")") open.pop();
    if (token.key === "BEGIN") texts.set(token, "BEGIN");
    if (token.key !== "END") continue;
    const opening = open.at(-1);
    if (opening?.key === "CASE" && !EXPECTS_OPERAND.test(tokens[at - 1]?.key ?? "")) {
      open.pop();
      texts.set(opening, "(CASE").set(token, "END)");
    } else texts.set(token, at === tokens.length - 1 ? "END" : `[${token.text}]`);
  }
  return texts;
}
