import { FlingError } from "../../core/errors.js";
import { nameProblem } from "./names.js";

/** One `NAME=value` of a file, and where its name and its value lie in the text. */
export interface Assignment {
  readonly name: string;
  readonly value: string;
  readonly lineStart: number;
  readonly valueStart: number;
  readonly valueEnd: number;
  /** Past the line break. */
  readonly lineEnd: number;
}

const BLANK = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const HEAD = /[^\S\n]*(?:export[^\S\n]+)?([^\s=]+)[^\S\n]*=/y;
const QUOTES = "\"'`";
const ESCAPED: Record<string, string> = { n: "\n", r: "\r", '"': '"', "\\": "\\" };

/**
 * Reads the .env format. Other parsers skip a line they cannot read and cut a value at `#`; this
 * one names the line, without quoting it, and can read back any value that `quoteValue` wrote.
 */
export function parseDotenv(text: string, file: string): Assignment[] {
  const assignments: Assignment[] = [];
  const matchAt = (pattern: RegExp, at: number): RegExpExecArray | null => {
    pattern.lastIndex = at;
    return pattern.exec(text);
  };

  for (let at = 0; at < text.length; ) {
    const blank = matchAt(BLANK, at);
    if (blank) {
      at += blank[0].length;
      continue;
    }
    const fail = (problem: string): FlingError => badLine(file, text.slice(0, at), problem);
    const [head, name] = matchAt(HEAD, at) ?? [];
    if (!head || !name) throw fail("expected NAME=value");
    const problem = nameProblem(name);
    if (problem) throw fail(problem);

    const valueStart = at + head.length;
    const read = readValue(text, valueStart);
    if (!read) throw fail(`the quote that opens ${name} is never closed`);
    const rest = matchAt(BLANK, read.end);
    if (!rest) throw fail(`there is text after the quote that closes ${name}`);
    const lineEnd = read.end + rest[0].length;
    const { value, end: valueEnd } = read;
    assignments.push({ name, value, lineStart: at, valueStart, valueEnd, lineEnd });
    at = lineEnd;
  }
  return assignments;
}

/** The last value of each name. */
export function valuesOf(assignments: readonly Assignment[]): Map<string, string> {
  return new Map(assignments.map(({ name, value }) => [name, value]));
}

function readValue(text: string, start: number): { value: string; end: number } | undefined {
  const lineBreak = text.indexOf("\n", start);
  const line = text.slice(start, lineBreak < 0 ? undefined : lineBreak);
  const quote = line.trimStart()[0];
  if (!quote || !QUOTES.includes(quote)) {
    const bare = (line.split(/\s#/, 1)[0] ?? "").trimEnd();
    return { value: bare.trimStart(), end: start + bare.length };
  }

  const first = text.indexOf(quote, start) + 1;
  for (let at = first; at < text.length; at++) {
    if (quote === '"' && text[at] === "\\") at++;
    else if (text[at] === quote) {
      const inner = text.slice(first, at);
      return { value: quote === '"' ? expandEscapes(inner) : inner, end: at + 1 };
    }
  }
  return undefined;
}

function expandEscapes(text: string): string {
  return text.replace(
    /\\(u[0-9a-fA-F]{4}|[nr"\\])/g,
    (_, code: string) => ESCAPED[code] ?? String.fromCharCode(Number.parseInt(code.slice(1), 16)),
  );
}

/** A value on one line, in a form that survives an editor. */
export function quoteValue(value: string): string {
  if (/^[\w.,:/@+=-]*$/.test(value)) return value;
  const escaped = value.replace(/["\\\p{Cc}\p{Cs}\u2028\u2029]/gu, (char) => {
    const short = Object.keys(ESCAPED).find((code) => ESCAPED[code] === char);
    return `\\${short ?? `u${char.charCodeAt(0).toString(16).padStart(4, "0")}`}`;
  });
  return `"${escaped}"`;
}

function badLine(file: string, before: string, problem: string): FlingError {
  const line = before.split("\n").length;
  return new FlingError("SECRETS_FILE_INVALID", `${file}, line ${line}: ${problem}.`, {
    next: "Fix or remove that line. A value of several lines goes in quotes.",
  });
}
