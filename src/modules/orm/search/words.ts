// What counts as a word, and as the same word. SQLite decides that for the index, and the
// functions here follow it for what a person types and for highlights.
import { FlingError } from "../../../core/errors.js";
import { quoteText } from "../../../core/sql/quote.js";
import { kindOf } from "../drizzle/entities.js";

const LONGEST_SEARCH = 1000;
/** SQLite before 3.46 cannot open a database whose triggers nest calls much more deeply. */
const REPLACEMENTS_AT_ONCE = 12;

/** FTS5 takes the accents off Latin letters, but not off these. Arabic's vowel signs go too. */
const PLAIN_LETTERS: readonly (readonly [from: string, to: string])[] = [
  ...[..."άέήίόύώϊϋΐΰΆΈΉΊΌΎΏΪΫёйїЁЙЇأإآ"].map(
    (letter) => [letter, letter.normalize("NFD").charAt(0)] as const,
  ),
  ...[...between(0x64b, 0x652)].map((sign) => [sign, ""] as const),
  ..."łl Łl øo Øo đd Đd ıi ßss ẞss œoe Œoe æae Æae"
    .split(" ")
    .map((pair) => [pair.charAt(0), pair.slice(1)] as const),
];

/** A letter or a digit, with its marks. The one that is left out only asks for an emoji. */
export const LETTER: RegExp = /[\p{L}\p{N}\p{Co}](?:(?!\ufe0f)\p{M})*/gu;
export const WORD: RegExp = new RegExp(`(?:${LETTER.source})+`, "gu");

/** FTS5's `tokenize` option. */
export function tokenizerOf(findsSubstrings: boolean): string {
  if (findsSubstrings) return "trigram remove_diacritics 1";
  // FTS5 takes whatever is newer than Unicode 6.1 for a letter, so "thanks🙂" would be one word.
  const symbols = [
    "\ufe0f\u061c",
    between(0x2066, 0x2069), // Marks of direction, which come along with a pasted name
    between(0x20ba, 0x20c1), // Currencies
    between(0x23f4, 0x23ff), // Emoji
    between(0x1f321, 0x1f6ff),
    between(0x1f7e0, 0x1f7f0),
    between(0x1f90c, 0x1f9ff),
    between(0x1fa70, 0x1faff),
  ].join("");
  // Each new connection sorts them, which takes it least time from this order.
  const separators = [...symbols].reverse().join("");
  return `unicode61 remove_diacritics 2 categories 'L* N* M* Co' separators '${separators}'`;
}

/** SQL for a column's text as it is indexed. */
export function indexedText(column: string): string {
  let rows = "";
  for (let at = 0; at < PLAIN_LETTERS.length; at += REPLACEMENTS_AT_ONCE) {
    const replaced = PLAIN_LETTERS.slice(at, at + REPLACEMENTS_AT_ONCE).reduce(
      (inner, [from, to]) => `replace(${inner},${quoteText(from)},${quoteText(to)})`,
      rows ? "t" : column,
    );
    rows = `(SELECT ${replaced} t${rows && ` FROM ${rows}`})`;
  }
  return `iif(length(${column}) < octet_length(${column}), ${rows}, ${column})`;
}

/** The different words of what a person typed: each without its accents, and as it was typed. */
export function wordsOf(text: string | null | undefined): Map<string, string> {
  if (kindOf(text)) {
    throw new FlingError(
      "SEARCH_INVALID",
      "A search was given SQL or a placeholder for its text.",
      {
        next: "Pass the text itself, and build the query anew for each search.",
      },
    );
  }
  const words =
    String(text ?? "")
      .slice(0, LONGEST_SEARCH)
      .match(WORD) ?? [];
  return new Map(words.map((word) => [withoutAccents(word), word]));
}

/** Unicode can write a letter such as が in one piece or in several, and SQLite tells those apart. */
export function spellingsOf(plain: string, typed: string): string[] {
  const others = typed === typed.normalize("NFC") ? [] : [typed];
  return [...new Set([plain, plain.normalize("NFD"), ...others])];
}

const PLAIN = new Map(PLAIN_LETTERS);

export function withoutAccents(text: string): string {
  return text
    .normalize("NFC")
    .replace(/\p{Script=Latin}/gu, (letter) => letter.normalize("NFD"))
    .replace(/[^\0-~]/gu, (letter) => PLAIN.get(letter) ?? letter)
    .replace(/[\u0300-\u0331]/g, "");
}

export function withoutCase(text: string): string {
  return text.toLowerCase().replaceAll("ς", "σ").replaceAll("\u00b5", "\u03bc");
}

function between(first: number, last: number): string {
  return String.fromCodePoint(...Array.from({ length: last - first + 1 }, (_, at) => first + at));
}
