/** Controls, Unicode's own line breaks, and the marks that reverse the text after them. */
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Escapes control characters, so that text can neither break a line nor drive a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escaped);
}

/** Like {@link printable}, but line feeds and tabs stay. */
export function printableLines(text: string): string {
  return text.replace(UNPRINTABLE, (char) => ("\n\t".includes(char) ? char : escaped(char)));
}

/** JSON that a terminal only shows. It parses to the same value. */
export function printableJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(UNPRINTABLE, (char) =>
    char === "\n" ? char : `\\u${hexOf(char, 4)}`,
  );
}

function escaped(char: string): string {
  if (char === "\n") return "\\n";
  return char > "\xff" ? `\\u${hexOf(char, 4)}` : `\\x${hexOf(char, 2)}`;
}

function hexOf(char: string, digits: number): string {
  return char.charCodeAt(0).toString(16).padStart(digits, "0");
}
