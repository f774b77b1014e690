// What counts as a word, and as the same word. SQLite decides that for the index, and the
// functions here follow it for what a person types and for highlights.
import { quoteText } from "../../../core/sql/quote.js";

const LONGEST_SEARCH = 1000;
/** SQLite before 3.46 cannot open a database whose triggers nest calls much more deeply. */
const REPLACEMENTS_AT_ONCE = 12;

/** FTS5 takes the accents off Latin letters, but not off these. Arabic's vowel signs go too. */
const PLAIN_LETTERS: readonly (readonly [from: string, to: string])[] = [
  ...[..."άέήίόύώϊϋΐΰΆΈΉΊΌΎΏΪΫёйїЁЙЇأإآ"].map(
    (letter) => [letter, letter.normalize("NFD").charAt(0)] as const,
  ),
  ...[...between(0x64b, 0x652)].map((sign) => [sign, ""] as const),
  ..."łl Łl øo Øo đd Đd ıi ßss œoe Œoe æae Æae"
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
  const symbols = `\ufe0f${between(0x20bb, 0x20c0)}${between(0x1f321, 0x1faff)}`;
  return `unicode61 remove_diacritics 2 categories 'L* N* M* Co' separators '${symbols}'`;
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

/** The different words of what a person typed, without their accents. */
export function wordsOf(text: string | null | undefined): string[] {
  const words =
    String(text ?? "")
      .slice(0, LONGEST_SEARCH)
      .match(WORD) ?? [];
  return [...new Set(words.map(withoutAccents))];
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
  return text.toLowerCase().replaceAll("ς", "σ");
}

function between(first: number, last: number): string {
  return String.fromCodePoint(...Array.from({ length: last - first + 1 }, (_, at) => first + at));
}
