import { FlingError } from "../../../core/errors.js";
import { type SqlStatement, splitStatements } from "../../../core/sql/split.js";
import { applyEdits, type Edit, resultTerms, verbOf } from "../../../core/sql/structure.js";
import type { Token } from "../../../core/sql/tokenize.js";
import type { Sql } from "../executor.js";

// A batch gives its rows as objects, where columns of one name collapse and names that look like
// numbers move to the front. Naming the columns c0, c1, … lets us turn the rows back into arrays.

const OPERATOR_WORDS = new Set("AND OR NOT IS IN LIKE GLOB MATCH ESCAPE COLLATE FROM".split(" "));
const ENDING_WORDS = new Set(["END", "ISNULL", "NOTNULL"]);

/** The same statements, with result columns that survive as an object's keys. */
export function withDistinctColumns(parts: readonly Sql[]): Sql[] {
  // The parts of a bulk insert nearly all have the same text.
  const renamed = new Map<string, string>();
  return parts.map(({ sql, params }) => {
    if (!renamed.has(sql)) renamed.set(sql, renameColumns(sql));
    return { sql: renamed.get(sql) ?? sql, params };
  });
}

export function toArray(row: Record<string, unknown>): unknown[] {
  const [first = "", second] = Object.keys(row);
  if (second === undefined || !/^\d+$/.test(first)) return Object.values(row);
  throw new FlingError(
    "COLUMN_ORDER_LOST",
    `The batch ran, but D1 does not keep the position of a column named "${first}".`,
    { next: "List the columns instead of using *." },
  );
}

export function columnNames(count: number): string[] {
  return Array.from({ length: count }, (_, at) => `c${at}`);
}

/** How many columns a query has, unless that depends on the schema. */
export function countColumns({ tokens }: SqlStatement): number | undefined {
  const terms = resultTerms("SELECT", tokens);
  return terms.length === 0 || terms.some(isWildcard) ? undefined : terms.length;
}

function renameColumns(sql: string): string {
  const [statement, another] = splitStatements(sql);
  if (!statement || another) return sql;
  const verb = verbOf(statement.tokens);
  if (verb !== "SELECT") return applyEdits(sql, aliasReturning(statement.tokens));

  const count = countColumns(statement);
  // In a subquery, SQLite itself tells columns of one name apart.
  if (count === undefined) return `SELECT * FROM (${statement.text})`;
  return `WITH _fling_rows(${columnNames(count)}) AS (${statement.text}) SELECT * FROM _fling_rows`;
}

function aliasReturning(tokens: readonly Token[]): Edit[] {
  return resultTerms("RETURNING", tokens).flatMap((term, at) => {
    const last = term.at(-1);
    if (!last || isWildcard(term)) return [];
    if (hasAlias(term)) return [{ start: last.start, end: last.end, text: `c${at}` }];
    return [{ start: last.end, end: last.end, text: ` AS c${at}` }];
  });
}

function hasAlias(term: readonly Token[]): boolean {
  const [before, last] = term.slice(-2);
  if (!before || !last) return false;
  if (before.key === "AS") return true;
  // Without AS, an alias is a name straight after something that ends an expression.
  const endsExpression =
    before.kind === "symbol" ? before.key === ")" : !OPERATOR_WORDS.has(before.key);
  const isName = last.kind === "quoted" || (last.kind === "word" && !ENDING_WORDS.has(last.key));
  return endsExpression && isName;
}

function isWildcard(term: readonly Token[]): boolean {
  return term.at(-1)?.key === "*";
}
