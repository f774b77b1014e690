import { unquote } from "../../../core/sql/quote.js";
import type { Edit } from "../../../core/sql/structure.js";
import type { Token } from "../../../core/sql/tokenize.js";
import { complaintAfter, MARKER, marking, type Source } from "./source.js";

const UNEXPECTED_TOKEN = /^(?:near "(.*)": syntax error|unrecognized token: "(.*)")$/s;
const UNKNOWN_COLUMN = /^(?:no such column|ambiguous column name): (.*)$/s;
const ALTERED_COLUMN = /^no such column: "(.*)"$/s;
const MISUSED_FUNCTION =
  /^(?:no such function: |wrong number of arguments to function |misuse of \w+(?: function|:) )([^(]+)/;
const TAKEN_NAME = /^(?:table|view|trigger) (.*) already exists$/s;

// Each guess costs a compilation, so a huge statement cannot make a failure slow.
const MAX_GUESSES = 50;

/**
 * The token that a compile error is about. D1 reports its offset and better-sqlite3 does not, so
 * we find it by compiling variants of the statement.
 */
export function locateError(source: Source, message: string): Token | undefined {
  const { tokens, sql } = source;

  const unexpected = UNEXPECTED_TOKEN.exec(message);
  if (unexpected) {
    const text = unexpected[1] ?? unexpected[2];
    const suspects = tokens.filter((token) => token.text === text);
    return firstWhere(
      suspects,
      ({ end }) => complaintAfter(source, [{ start: end, end: sql.length, text: "" }]) === message,
    );
  }

  const altered = tokens[0]?.key === "ALTER" ? ALTERED_COLUMN.exec(message)?.[1] : undefined;
  if (altered !== undefined) return tokens.slice(4).find((token) => token.text === altered);

  const column = UNKNOWN_COLUMN.exec(message)?.[1];
  if (column !== undefined) return locateColumn(source, column, []);

  const called = MISUSED_FUNCTION.exec(message)?.[1];
  if (called !== undefined) return locateCall(source, called, message);

  const taken = TAKEN_NAME.exec(message)?.[1];
  return tokens.slice(2).find((token) => token.text === taken);
}

/** The first token of the column reference, possibly qualified, at which compilation stops. */
export function locateColumn(
  source: Source,
  name: string,
  edits: readonly Edit[],
): Token | undefined {
  const { tokens } = source;
  let guesses = 0;
  for (const [at, first] of tokens.entries()) {
    if (tokens[at - 1]?.key === "." || edits.some((edit) => edit.start === first.start)) continue;
    let last = at;
    while (tokens[last + 1]?.key === ".") last += 2;
    const parts = tokens.slice(at, last + 1);
    if (first.kind === "string" || parts.map(unquote).join("") !== name) continue;
    if (guesses++ >= MAX_GUESSES) break;

    // A qualified marker only resolves in an expression, and only there is an offset reported.
    const text = ` ${MARKER}.${MARKER} `;
    const edit = { start: first.start, end: parts.at(-1)?.end ?? first.end, text };
    const complaint = complaintAfter(source, [...edits, edit]);
    if (complaint.includes(MARKER) || complaint.includes('"." operator')) return first;
  }
  return undefined;
}

function locateCall(source: Source, name: string, message: string): Token | undefined {
  const { tokens } = source;
  const suspects = tokens.filter(
    (token, at) =>
      unquote(token) === name && (tokens[at + 1]?.key === "(" || token.key === "REGEXP"),
  );
  if (suspects.length <= 1) return suspects[0];
  // The culprit is the last call that, marked, changes the complaint: earlier ones only hide it.
  return suspects
    .slice(0, MAX_GUESSES)
    .findLast((token) => complaintAfter(source, [marking(token)]) !== message);
}

/** Binary search, for a test that fails up to some item and holds from there on. */
function firstWhere<T>(items: readonly T[], holds: (item: T) => boolean): T | undefined {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(items[middle] as T)) high = middle;
    else low = middle + 1;
  }
  return items[low];
}
