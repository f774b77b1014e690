import { LETTER, WORD, withoutAccents, withoutCase } from "./words.js";

/**
 * A stretch of a highlighted text. The parts of a text, in order, are the whole of it.
 * @example const starred = ({ text, isMatch }: TextPart) => (isMatch ? `*${text}*` : text);
 */
export interface TextPart {
  text: string;
  isMatch: boolean;
}

export type Match = "word" | "prefix" | "substring";

/** Splits a text where the words of a search begin and end in it. */
export function partsOf(text: string, words: readonly string[], match: Match): TextPart[] {
  const wanted = words.map(withoutCase);
  const parts: TextPart[] = [];
  let done = 0;
  const addUpTo = (end: number, isMatch: boolean): void => {
    if (end <= done) return;
    const last = parts.at(-1);
    if (last?.isMatch === isMatch) last.text += text.slice(done, end);
    else parts.push({ text: text.slice(done, end), isMatch });
    done = end;
  };

  for (const { 0: word, index } of text.matchAll(WORD)) {
    for (const [start, end] of matchesIn(word, wanted, match)) {
      addUpTo(index + start, false);
      addUpTo(index + end, true);
    }
  }
  addUpTo(text.length, false);
  return parts;
}

function matchesIn(word: string, wanted: string[], match: Match): [start: number, end: number][] {
  if (match !== "substring") {
    const plain = plainOf(word);
    const isMatch = wanted.some((each) =>
      match === "word" ? plain === each : plain.startsWith(each),
    );
    return isMatch ? [[0, word.length]] : [];
  }
  // One letter may stand for two, as ß does, so each plain character remembers its own.
  const letters = [...word.matchAll(LETTER)].flatMap(({ 0: letter, index }) =>
    plainOf(letter)
      .split("")
      .map((plain) => ({ plain, start: index, end: index + letter.length })),
  );
  const plain = letters.map((letter) => letter.plain).join("");
  return letters.flatMap(({ start }, at) =>
    wanted
      .filter((each) => plain.startsWith(each, at))
      .map((each): [number, number] => [start, letters[at + each.length - 1]?.end ?? start]),
  );
}

function plainOf(text: string): string {
  return withoutCase(withoutAccents(text));
}
