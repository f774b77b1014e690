import type { Token } from "./tokenize.js";

/** Quotes a table or column name. Backticks, because D1 reads an unknown `"name"` as text. */
export function quoteName(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** The name or text that a token stands for. */
export function unquote({ kind, text }: Token): string {
  if (kind !== "quoted" && kind !== "string") return text;
  const quote = text.charAt(0);
  const inner = text.slice(1, -1);
  return quote === "[" ? inner : inner.replaceAll(quote + quote, quote);
}
