import { FlingError, newerFormat } from "../../core/errors.js";
import { type Action, actionOf } from "../../core/sql/ddl.js";
import { splitStatements } from "../../core/sql/split.js";
import { isTransactionBracket, isWholePragma } from "../../core/sql/structure.js";
import type { Token } from "../../core/sql/tokenize.js";
import { countLines, decodeStream, normalizeLineBreaks } from "../../core/text/decode.js";
import { Sections } from "../../modules/migrate/up-part.js";
import { DUMP_FORMAT, DUMP_HEADER, DUMP_TRAILER } from "./dump.js";

export const LONGEST_STATEMENT: number = 64 * 1024 * 1024;
/** Pragmas that dumps set while they load. The import sets what it needs itself. */
const LOADING_PRAGMAS = new Set(["foreign_keys", "defer_foreign_keys", "writable_schema"]);

/** A statement that loads schema or data. */
export interface DumpStatement {
  readonly text: string;
  readonly action: Action;
  readonly line: number;
}

/** A statement with the comments before it. The file's last comments come with no tokens. */
interface Piece {
  readonly blank: string;
  readonly text: string;
  readonly tokens: readonly Token[];
  readonly line: number;
}

/**
 * Reads a dump by flingkit, `sqlite3 .dump` or wrangler, one statement at a time. It leaves out
 * transaction control and Cloudflare's own tables, and tells `notify` of anything else that it leaves
 * out. It throws if the dump was cut short, so load it in a transaction. `name` is for errors.
 */
export async function* readDump(
  bytes: AsyncIterable<Uint8Array>,
  name: string,
  notify?: (notice: string) => void,
): AsyncGenerator<DumpStatement> {
  const ends = { head: "", tail: "" };
  const sections = new Sections();
  let isOpen = false;
  let isEmpty = true;
  const texts = noteEnds(decodeStream(bytes, name), name, ends);
  for await (const { blank, text, tokens, line } of piecesOf(texts, name, ends)) {
    const verb = tokens[0]?.key;
    if (verb === undefined) {
      if (hasOpenComment(blank)) throw unusable(name, "has a /* comment that is never closed");
      break;
    }
    isEmpty = false;
    const wasDown = sections.isDown;
    const suspect = sections.read(blank, verb);
    if (suspect) throw unknownDownPart(name, suspect.text, line);
    if (sections.isDown) {
      if (!wasDown) notify?.(`${name}:${line}: skipped the down part of a migration.`);
      continue;
    }

    if (verb === "ROLLBACK" && tokens.some(({ key }) => key === "TO"))
      throw unusable(
        name,
        `rolls back to a savepoint on line ${line}`,
        "Delete that, and the statements that it undoes.",
      );
    if (verb === "ROLLBACK")
      throw unusable(name, "ends in ROLLBACK, so the tool that wrote it met an error");
    if (verb === "ATTACH" || verb === "VACUUM")
      throw unusable(name, `has ${verb} on line ${line}, which no dump needs`);
    const action = actionOf(tokens);
    if (isTransactionBracket(tokens)) isOpen = verb === "BEGIN";
    else if (action.kind !== "pragma" || !isWholePragma(tokens)) {
      if (!/^_cf_/i.test(action.name ?? "")) yield { text, action, line };
    } else if (!LOADING_PRAGMAS.has(action.name)) {
      notify?.(`${name}:${line}: skipped PRAGMA ${action.name}, since an import sets none.`);
    }
  }
  const lacksTrailer = DUMP_HEADER.test(ends.head) && !ends.tail.includes(DUMP_TRAILER);
  if (isOpen || lacksTrailer) throw unusable(name, "was cut short");
  if (isEmpty) throw unusable(name, "has no SQL statement");
}

async function* noteEnds(
  texts: AsyncIterable<string>,
  name: string,
  ends: { head: string; tail: string },
): AsyncGenerator<string> {
  for await (const text of texts) {
    ends.head += text.slice(0, 100 - ends.head.length);
    const format = Number(DUMP_HEADER.exec(ends.head)?.[1] ?? 0);
    if (format > DUMP_FORMAT) throw newerFormat(name, format, DUMP_FORMAT);
    ends.tail = (ends.tail + text).slice(-1000);
    yield text;
  }
}

async function* piecesOf(
  texts: AsyncIterable<string>,
  name: string,
  ends: { readonly head: string },
): AsyncGenerator<Piece> {
  const withLineFeeds = lineFeedConverter();
  let buffer = "";
  let line = 1;
  let leftOver = 0;

  function* drain(isEnd: boolean): Generator<Piece> {
    // In a dump of ours that no editor has touched, a CR belongs to a stored definition.
    const isUntouched = DUMP_HEADER.test(ends.head) && !ends.head.includes("\r");
    if (!isUntouched) buffer = withLineFeeds(buffer);
    const statements = [...splitStatements(buffer, { breakpoints: true })];
    // The last may be unfinished, so it waits for more text.
    if (!isEnd) statements.pop();
    let at = 0;
    for (const { text, tokens, start, end } of statements) {
      const blank = buffer.slice(at, start);
      line += countLines(blank);
      yield { blank, text, tokens, line };
      line += countLines(buffer.slice(start, end));
      at = end;
    }
    buffer = buffer.slice(at);
    leftOver = buffer.length;
  }

  for await (const text of texts) {
    buffer += text;
    // A long statement is scanned again only when the buffer has doubled, which keeps this linear.
    if (buffer.length >= Math.min(leftOver * 2, LONGEST_STATEMENT)) yield* drain(false);
    if (leftOver > LONGEST_STATEMENT)
      throw unusable(name, `has a statement of over 64 MiB, from line ${line}`);
  }
  yield* drain(true);
  yield { blank: buffer, text: "", tokens: [], line };
}

/** SQLite lets such a comment run to the end, over every statement after it. */
function hasOpenComment(blank: string): boolean {
  return [...blank.matchAll(/--.*|\/\*[\s\S]*?(\*\/|$)/g)].at(-1)?.[1] === "";
}

function unknownDownPart(name: string, comment: string, line: number): FlingError {
  return new FlingError(
    "DUMP_INVALID",
    `${name}:${line} follows the comment "${comment}", so it looks like the down part of a migration.`,
    { next: "Nothing was changed. Delete that part, or reword the comment if it is meant to run." },
  );
}

function unusable(name: string, problem: string, next = "Export the database again."): FlingError {
  return new FlingError("DUMP_INVALID", `${name} ${problem}.`, {
    next: `Nothing was changed. ${next}`,
  });
}

/** A quoted value or name, a comment up to its end, or a line break outside those. */
const QUOTED_OR_BREAK =
  /'[^']*'?|"[^"]*"?|`[^`]*`?|\[[^\]]*\]?|--[^\r\n]*|\/\*[\s\S]*?(?:\*\/|$)|\r\n?|\n/g;

/**
 * Gives a function that turns the line ends of one SQL file into LF, since SQLite ends a comment at
 * no other. Call it with pieces that start between statements. Where the file's own lines end in LF,
 * a CR inside a value is data and stays. Elsewhere the editor wrote it, as it did all the others.
 */
function lineFeedConverter(): (sql: string) => string {
  let ownBreak: string | undefined;
  return (sql) => {
    ownBreak ??= firstBreak(sql);
    if (ownBreak === undefined || !sql.includes("\r")) return sql;
    if (ownBreak !== "\n") return normalizeLineBreaks(sql);
    return sql.replace(QUOTED_OR_BREAK, (piece) => (piece === "\r" ? "\n" : piece));
  };
}

function firstBreak(sql: string): string | undefined {
  for (const [piece] of sql.matchAll(QUOTED_OR_BREAK)) if (/^[\r\n]/.test(piece)) return piece;
  return undefined;
}
