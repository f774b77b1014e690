import { readParameters } from "../../../../core/sql/parameters.js";
import { unquote } from "../../../../core/sql/quote.js";
import { listItems, nextSibling, verbOf } from "../../../../core/sql/structure.js";
import { type Token, tokenize } from "../../../../core/sql/tokenize.js";
import { D1_LIMITS } from "../../../../modules/db/limits.js";
import type { SqlValue } from "../../../../modules/db/values.js";
import { sqlFailure } from "../errors.js";
import type { NativeStatement } from "../prepare.js";
import type { Source } from "../source.js";

// No shorter statement comes near the limit on instructions, so it is not worth compiling twice.
const LONG_STATEMENT_TOKENS = 2000;

export function tooBig(): Error {
  return sqlFailure("string or blob too big", "SQLITE_TOOBIG");
}

/** Refuses a bound value that is too large, or values that would make a row too large. */
export function checkValueSizes(sql: string, values: readonly SqlValue[]): void {
  let units = 0;
  for (const value of values)
    if (value !== null && typeof value !== "number") units += value.length;
  // A UTF-16 unit takes at most three bytes.
  if (units * 3 <= D1_LIMITS.valueBytes) return;

  const sizes = values.map((value) =>
    value === null || typeof value === "number" ? 0 : Buffer.byteLength(value),
  );
  const tokens = tokenize(sql);
  const { indexOf } = readParameters(tokens);
  const rowSizes = storedRows(tokens).map((row) =>
    row.reduce((bytes, token) => bytes + (sizes[indexOf.get(token) ?? -1] ?? 0), 0),
  );
  if ([...sizes, ...rowSizes].some((bytes) => bytes > D1_LIMITS.valueBytes)) throw tooBig();
}

/** The tokens that an INSERT or UPDATE stores as they are, row by row. */
function storedRows(tokens: readonly Token[]): Token[][] {
  if (!["INSERT", "REPLACE", "UPDATE"].includes(verbOf(tokens))) return [];
  const rows: Token[][] = [];
  let clause = "";
  for (let at = 0; at < tokens.length; at = nextSibling(tokens, at)) {
    const token = tokens[at] as Token;
    if (["VALUES", "SET", "ON", "WHERE", "FROM", "RETURNING"].includes(token.key)) {
      clause = token.key;
      if (clause === "SET") rows.push([]);
    } else if (clause === "VALUES" && token.key === "(") {
      rows.push(listItems(tokens, at).flatMap((item) => (item.length === 1 ? item : [])));
    } else if (clause === "SET" && tokens[at - 1]?.key === "=") {
      rows.at(-1)?.push(token);
    }
  }
  return rows;
}

/** Refuses a compiled statement with too wide a result or too long a program. */
export function checkProgram(
  { connection, tokens }: Source,
  native: NativeStatement,
  nullArguments: unknown[],
): void {
  if (native.reader && native.columns().length > D1_LIMITS.columns) {
    throw sqlFailure("too many columns in result set");
  }
  if (tokens.length < LONG_STATEMENT_TOKENS || tokens[0]?.key === "EXPLAIN") return;
  const program = connection.prepare(`EXPLAIN ${native.source}`).pluck();
  if (program.all(...nullArguments).length > D1_LIMITS.instructions) {
    throw sqlFailure("out of memory", "SQLITE_NOMEM");
  }
}

/** After `CREATE TABLE` or `ALTER TABLE … ADD` has run: refuses a table that is now too wide. */
export function checkTableWidth({ connection, tokens }: Source): void {
  const [verb, object] = tokens;
  if (object?.key !== "TABLE" || verb?.key === "DROP") return;
  const nameAt = tokens[2]?.key === "IF" ? 5 : 2;
  const name = tokens[tokens[nameAt + 1]?.key === "." ? nameAt + 2 : nameAt];
  const table = name ? unquote(name) : "";
  const width = connection.prepare("SELECT count(*) FROM pragma_table_xinfo(?)").pluck().get(table);
  if (Number(width) <= D1_LIMITS.columns) return;
  throw sqlFailure(
    `too many columns on ${verb?.key === "ALTER" ? "sqlite_altertab_" : ""}${table}`,
  );
}
