import { FlingError, newerFormat } from "../../core/errors.js";
import { type Action, actionOf } from "../../core/sql/ddl.js";
import { splitStatements } from "../../core/sql/split.js";
import { detectEncoding, invalidEncoding } from "../../core/text/decode.js";
import { DUMP_FORMAT, DUMP_HEADER, DUMP_TRAILER } from "./dump.js";

const SQLITE_MAGIC = "SQLite format 3\0";
const LONGEST_STATEMENT = 64 * 1024 * 1024;

/** A statement that loads schema or data. */
export interface DumpStatement {
  readonly text: string;
  readonly action: Action;
  readonly line: number;
}

/**
 * Reads a dump by flingkit, `sqlite3 .dump` or wrangler, one statement at a time. It leaves out
 * transaction control, PRAGMAs and Cloudflare's own tables, and throws if the dump was cut short,
 * so load it in a transaction. `name` is for errors.
 */
export async function* readDump(
  bytes: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<DumpStatement> {
  const ends = { head: "", tail: "" };
  let isOpen = false;
  for await (const { verb, ...statement } of statementsOf(decode(bytes, name, ends), name)) {
    if (verb === "ROLLBACK")
      throw unusable(name, "ends in ROLLBACK, so the tool that wrote it met an error");
    if (verb === "ATTACH" || verb === "VACUUM")
      throw unusable(name, `has ${verb} on line ${statement.line}, which no dump needs`);
    if (verb === "BEGIN" || verb === "COMMIT" || verb === "END") isOpen = verb === "BEGIN";
    else if (statement.action.kind !== "pragma" && !/^_cf_/i.test(statement.action.name ?? ""))
      yield statement;
  }
  const lacksTrailer = DUMP_HEADER.test(ends.head) && !ends.tail.includes(DUMP_TRAILER);
  if (isOpen || lacksTrailer) throw unusable(name, "was cut short");
}

async function* decode(
  bytes: AsyncIterable<Uint8Array>,
  name: string,
  ends: { head: string; tail: string },
): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let line = 1;
  const next = (chunk?: Uint8Array): string => {
    const encoding =
      (decoder?.encoding as "utf-8" | undefined) ?? detectEncoding(chunk ?? new Uint8Array());
    decoder ??= new TextDecoder(encoding, { fatal: true });
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      const before = new TextDecoder(encoding)
        .decode(chunk)
        .replace(/^\uFFFD+/, "")
        .split("\uFFFD")[0];
      throw invalidEncoding(name, encoding, line + countLines(before ?? ""));
    }
  };

  for await (const chunk of bytes) {
    if (!decoder && new TextDecoder().decode(chunk.subarray(0, 16)) === SQLITE_MAGIC) {
      throw unusable(name, "is a SQLite file, not SQL. `sqlite3 <file> .dump` converts it");
    }
    const text = next(chunk);
    ends.head += text.slice(0, 100 - ends.head.length);
    checkFormat(ends.head, name);
    ends.tail = (ends.tail + text).slice(-1000);
    line += countLines(text);
    yield text;
  }
  yield next();
}

function checkFormat(head: string, name: string): void {
  const format = Number(DUMP_HEADER.exec(head)?.[1] ?? 0);
  if (format > DUMP_FORMAT) throw newerFormat(name, format, DUMP_FORMAT);
}

async function* statementsOf(
  texts: AsyncIterable<string>,
  name: string,
): AsyncGenerator<DumpStatement & { verb: string }> {
  let buffer = "";
  let line = 1;
  let leftOver = 0;

  function* drain(isEnd: boolean): Generator<DumpStatement & { verb: string }> {
    const statements = [...splitStatements(buffer, { breakpoints: true })];
    // The last may be unfinished, so it waits for more text.
    if (!isEnd) statements.pop();
    let at = 0;
    for (const { text, tokens, start, end } of statements) {
      line += countLines(buffer.slice(at, start));
      yield { text, line, action: actionOf(tokens), verb: tokens[0]?.key ?? "" };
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
}

function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

function unusable(name: string, problem: string): FlingError {
  return new FlingError("DUMP_INVALID", `${name} ${problem}.`, {
    next: "Nothing was changed. Export the database again.",
  });
}
