// A write runs once for each rehearsal and once more at the commit. To store what the callback saw,
// the clock and random values in it are worked out here, once, and bound in their place.
import {
  compose,
  type ParsedSql,
  parseSql,
  type Replacement,
  replaceSql,
  type Sql,
  spanOf,
} from "../../../../core/sql/fragments.js";
import { nextSibling, resultTerms } from "../../../../core/sql/structure.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import { leadingWith, outline } from "../statements.js";
import { pinClock } from "./clock.js";
import { type Default, withColumns } from "./defaults.js";
import { type InsertShape, insertShape } from "./insert-shape.js";
import { pinRandom, randomCalls, usesRandom } from "./random.js";

export interface Pinned {
  readonly statement: ParsedSql;
  readonly defaults: readonly Default[];
  /** It sets a column to a random value, which would be the same in a second row. */
  readonly isForOneRow: boolean;
}

/** Rehearses statements in the write's place, and gives a number. Nothing if they fail. */
export type Measure = (statements: Sql[], number: Sql) => Promise<number | undefined>;

/** Whether SQL may give another value each time that it runs. */
export function isVolatile(sql: string): boolean {
  const parsed = parseSql({ sql, params: [] });
  return usesRandom(parsed.tokens) || pinClock(parsed, 0) !== parsed;
}

export async function pin(
  written: ParsedSql,
  time: number,
  defaults: readonly Default[],
  measure: Measure,
): Promise<Pinned> {
  const volatile = defaults.filter(([, expression]) => isVolatile(expression));
  let statement = pinClock(written, time);
  if (volatile.length === 0 && !usesRandom(written.tokens)) {
    return { statement, defaults, isForOneRow: false };
  }

  const assigned = randomCalls(assignments(statement.tokens));
  const isForOneRow =
    assigned.length > 0 && ((await measure([statement], compose`changes()`)) ?? 2) <= 1;
  if (isForOneRow) statement = replaceSql(statement, pinRandom(assigned));

  const insert = insertShape(statement);
  if (!insert) return { statement, defaults, isForOneRow };
  const rows = insert.rows ?? (await measure([], countRows(statement, insert)));
  if (rows === undefined) return { statement, defaults, isForOneRow };
  statement = replaceSql(statement, pinSource(insert, rows));
  if (volatile.length > 0) {
    const added = volatile.map(([column, expression]): [string, Sql] => {
      const value = pinClock(parseSql(compose`(${expression})`), time);
      const drawn = pinRandom(randomCalls(value.tokens), insert.rows === 1 ? undefined : rows);
      return [column, replaceSql(value, drawn)];
    });
    statement = withColumns(statement, insertShape(statement) as InsertShape, added);
  }
  return { statement, defaults, isForOneRow };
}

function pinSource({ source, rows: listed }: InsertShape, rows: number): Replacement[] {
  if (listed !== undefined) return pinRandom(randomCalls(source));
  // In these, the rows that are numbered are not the rows that come out.
  const isNumberable = !outline(source).some(({ key }) =>
    /^(UNION|INTERSECT|EXCEPT|DISTINCT|LIMIT)$/.test(key),
  );
  return isNumberable ? pinRandom(randomCalls(resultTerms("SELECT", source).flat()), rows) : [];
}

function countRows(statement: ParsedSql, { source }: InsertShape): Sql {
  return compose`(${leadingWith(statement)}SELECT count(*) FROM (${spanOf(statement, source)}))`;
}

/** The tokens of every SET clause: an update's, or an upsert's. */
function assignments(tokens: readonly Token[]): Token[] {
  const found: Token[] = [];
  let isInside = false;
  for (let at = 0; at < tokens.length; at = nextSibling(tokens, at)) {
    const key = tokens[at]?.key ?? "";
    if (/^(SET|FROM|WHERE|ON|RETURNING|ORDER|LIMIT)$/.test(key)) isInside = key === "SET";
    else if (isInside) found.push(...tokens.slice(at, nextSibling(tokens, at)));
  }
  return found;
}
