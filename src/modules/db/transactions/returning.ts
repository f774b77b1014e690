import {
  compose,
  joinSql,
  type ParsedSql,
  parseSql,
  type Sql,
  sliceSql,
  spanOf,
} from "../../../core/sql/fragments.js";
import { quoteName } from "../../../core/sql/quote.js";
import { isWildcard, resultTerms, withoutAlias } from "../../../core/sql/result-terms.js";
import type { Token } from "../../../core/sql/tokenize.js";
import { CONFLICT } from "./errors.js";
import { lineOf, listOf, withKey } from "./lines.js";

/** The terms of a write's RETURNING clause. There are none if it has no such clause. */
export function returningTerms({ tokens }: ParsedSql): Token[][] {
  return resultTerms("RETURNING", tokens);
}

/** The expressions that a write returns, without their aliases. */
export function returnedValues(write: ParsedSql): Sql[] {
  return returningTerms(write).map((term) => spanOf(write, withoutAlias(term)));
}

export function withReturning(write: ParsedSql, by: Sql): Sql {
  const terms = returningTerms(write);
  const [start, end] = [terms[0]?.[0]?.start ?? 0, terms.at(-1)?.at(-1)?.end ?? 0];
  return compose`${sliceSql(write, 0, start)}${by}${sliceSql(write, end)}`;
}

/** The same write, with each `*` of its RETURNING spelled out. */
export function withoutWildcards(write: ParsedSql, columns: readonly string[]): ParsedSql {
  const terms = returningTerms(write).flatMap((term): (Sql | string)[] =>
    isWildcard(term) ? columns.map(quoteName) : [spanOf(write, term)],
  );
  return parseSql(withReturning(write, joinSql(terms)));
}

/** The same write, which aborts if it would return any row but these. */
export function withGuardedRows(
  write: ParsedSql,
  lines: readonly string[],
  key: readonly string[],
): Sql {
  const line = withKey(lineOf(returnedValues(write)), key.map(quoteName));
  return withReturning(write, compose`iif(${line} IN ${listOf(lines)}, 1, ${CONFLICT.raise()})`);
}
