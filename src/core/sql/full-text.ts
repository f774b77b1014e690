import { unquote } from "./quote.js";
import type { Token } from "./tokenize.js";

/**
 * The `content` option of a CREATE VIRTUAL TABLE for FTS5: the table that holds the text, or empty
 * for an index that keeps none. Nothing if the index holds the text itself.
 */
export function contentOption(tokens: readonly Token[]): string | undefined {
  if (tokens[1]?.key !== "VIRTUAL") return undefined;
  const at = tokens.findIndex(
    ({ key }, index) => key === "CONTENT" && tokens[index + 1]?.key === "=",
  );
  const value = at < 0 ? undefined : tokens[at + 2];
  return value && unquote(value);
}
