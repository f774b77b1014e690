import {
  bound,
  compose,
  type ParsedSql,
  type Replacement,
  replaceSql,
  spanOf,
} from "../../../../core/sql/fragments.js";
import { unquote } from "../../../../core/sql/quote.js";
import { listItems, nextSibling } from "../../../../core/sql/structure.js";
import type { Token } from "../../../../core/sql/tokenize.js";

/** The part of `YYYY-MM-DD HH:MM:SS` that each keyword gives. */
const KEYWORDS: Record<string, [number, number]> = {
  CURRENT_TIMESTAMP: [0, 19],
  CURRENT_DATE: [0, 10],
  CURRENT_TIME: [11, 19],
};

/** For each function, the arguments that are times. One that is left out means now. */
const TIME_ARGUMENTS: Record<string, number[]> = {
  DATE: [0],
  TIME: [0],
  DATETIME: [0],
  JULIANDAY: [0],
  UNIXEPOCH: [0],
  STRFTIME: [1],
  TIMEDIFF: [0, 1],
};

const CLOCK_WORDS = new Set(Object.keys({ ...KEYWORDS, ...TIME_ARGUMENTS }));

export function usesClock(statement: ParsedSql): boolean {
  return pinClock(statement, 0) !== statement;
}

/** The same statement, with every reading of the clock replaced by one time. */
export function pinClock(statement: ParsedSql, time: number): ParsedSql {
  const { tokens } = statement;
  if (!tokens.some(({ key }) => CLOCK_WORDS.has(key))) return statement;
  const now = new Date(time).toISOString().replace("T", " ");
  const replacements = tokens.flatMap(({ key, start, end }, at): Replacement[] => {
    const part = KEYWORDS[key];
    if (part && ![".", "AS"].includes(tokens[at - 1]?.key ?? "")) {
      return [{ start, end, by: bound(now.slice(...part)) }];
    }
    const positions = tokens[at + 1]?.key === "(" ? TIME_ARGUMENTS[key] : undefined;
    return positions?.flatMap((position) => pinArgument(statement, at + 1, position, now)) ?? [];
  });
  return replaceSql(statement, replacements);
}

function pinArgument(
  statement: ParsedSql,
  open: number,
  position: number,
  now: string,
): Replacement[] {
  const all = listItems(statement.tokens, open);
  if (all.length === position) {
    const { start } = statement.tokens[nextSibling(statement.tokens, open) - 1] as Token;
    return [{ start, end: start, by: compose`${position > 0 ? ", " : ""}${bound(now)}` }];
  }
  const [only, another] = all[position] ?? [];
  if (!only || another || only.kind === "word") return [];
  const { start, end } = only;
  const value = only.kind === "parameter" ? spanOf(statement, [only]).params[0] : unquote(only);
  if (typeof value !== "string") return [];
  if (/^now$/i.test(value)) return [{ start, end, by: bound(now) }];
  return /^subsec(ond)?$/i.test(value)
    ? [{ start, end, by: compose`${bound(now)}, 'subsec'` }]
    : [];
}
