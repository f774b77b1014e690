import { FlingError } from "../../../core/errors.js";
import type { Sql } from "../../../core/sql/fragments.js";
import {
  columnNames,
  countColumns,
  hasAlias,
  isWildcard,
  resultTerms,
} from "../../../core/sql/result-terms.js";
import { splitStatements } from "../../../core/sql/split.js";
import { applyEdits, type Edit, verbOf } from "../../../core/sql/structure.js";
import type { Token } from "../../../core/sql/tokenize.js";

// A batch gives its rows as objects, where columns of one name collapse and names that look like
// numbers move to the front. Naming the columns c0, c1, … lets us turn the rows back into arrays.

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

function renameColumns(sql: string): string {
  const [statement, another] = splitStatements(sql);
  if (!statement || another) return sql;
  const verb = verbOf(statement.tokens);
  if (verb !== "SELECT") return applyEdits(sql, aliasReturning(statement.tokens));

  const count = countColumns(statement.tokens);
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
