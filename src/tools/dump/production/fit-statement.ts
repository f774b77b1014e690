import { FlingError } from "../../../core/errors.js";
import { unquote } from "../../../core/sql/quote.js";
import { splitStatements } from "../../../core/sql/split.js";
import { verbOf } from "../../../core/sql/structure.js";
import type { Token } from "../../../core/sql/tokenize.js";
import { D1_LIMITS } from "../../../modules/db/limits.js";
import { rewrite } from "../../../platforms/remote/d1/sql.js";

const PIECES = "_fling_import_pieces";
/** Hex doubles it. */
const PIECE_BYTES = 45_000;
/** A shorter literal is no longer than the query that would replace it. */
const SHORTEST_MOVED = 100;

/**
 * Statements that do what `text` does, each within D1's 100 KB. A row may be twenty times that, so
 * its long values are first put together, piece by piece, in a table of their own.
 */
export function* fitStatement(text: string): Generator<string> {
  if (fits(text)) return yield text;
  const [statement] = splitStatements(text);
  const values: Buffer[] = [];
  const move = (token: Token): string => {
    if (token.text.length < SHORTEST_MOVED) return token.text;
    const select = (bytes: Buffer, type: string): string =>
      `(SELECT CAST(bytes AS ${type}) FROM ${PIECES} WHERE id = ${values.push(bytes)})`;
    if (token.kind === "string") return select(Buffer.from(unquote(token)), "TEXT");
    if (token.kind !== "blob") return token.text;
    return select(Buffer.from(token.text.slice(2, -1), "hex"), "BLOB");
  };
  const isWrite = statement && /^(INSERT|REPLACE|UPDATE)$/.test(verbOf(statement.tokens));
  const shortened = isWrite ? rewrite(statement, move) : text;
  if (!fits(shortened)) throw tooLarge(text, "is longer than the 100 KB that D1 allows");
  if (values.some(({ length }) => length > D1_LIMITS.valueBytes)) {
    throw tooLarge(text, "has a value larger than the 2 MB that D1 allows");
  }

  yield `DROP TABLE IF EXISTS ${PIECES}`;
  yield `CREATE TABLE ${PIECES} (id INTEGER PRIMARY KEY, bytes BLOB)`;
  for (const [index, bytes] of values.entries()) {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      const piece = `x'${bytes.toString("hex", at, at + PIECE_BYTES)}'`;
      yield at === 0
        ? `INSERT INTO ${PIECES} VALUES (${index + 1}, ${piece})`
        : `UPDATE ${PIECES} SET bytes = CAST(bytes || ${piece} AS BLOB) WHERE id = ${index + 1}`;
    }
  }
  yield shortened;
  yield `DROP TABLE ${PIECES}`;
}

// With room for the semicolon and the line breaks around it.
function fits(text: string): boolean {
  return Buffer.byteLength(text) + 3 <= D1_LIMITS.statementBytes;
}

function tooLarge(text: string, problem: string): FlingError {
  // Only as far as the first bracket or quote, since what follows is the user's data.
  const opening = /^[^(']{0,80}/.exec(text)?.[0].trim();
  return new FlingError("IMPORT_FAILED", `A statement that begins "${opening}" ${problem}.`, {
    next: "Nothing was changed. Split the statement, or keep large values in storage.",
  });
}
