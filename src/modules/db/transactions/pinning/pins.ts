// A write runs once for each rehearsal and once more at the commit. To store what the callback saw,
// values that could differ between those runs are *pinned*: worked out once, and written into the SQL.
import {
  compose,
  type ParsedSql,
  parseSql,
  replaceSql,
  type Sql,
  spanOf,
} from "../../../../core/sql/fragments.js";
import { resultTerms } from "../../../../core/sql/structure.js";
import type { QueryRunner } from "../../driver.js";
import type { History } from "../history.js";
import { readSchema, type SchemaObject } from "../schema.js";
import { leadingWith, outline } from "../statements.js";
import { changeSchema, type Pinned, type Step, type Write, writesOf } from "../steps.js";
import { pinClock, usesClock } from "./clock.js";
import { type Default, Defaults } from "./defaults.js";
import { Ids } from "./ids.js";
import { type InsertShape, insertShape, withColumns } from "./insert-shape.js";
import { pinRandom, randomCalls, usesRandom } from "./random.js";
import { pinTriggers } from "./triggers.js";

/** Rehearses a query in the write's place, and gives its number. Nothing if it fails. */
export type Count = (query: Sql) => Promise<number | undefined>;

/** What a transaction pins. At first that is only what needs no look at the schema. */
export class Pins {
  readonly defaults: Defaults = new Defaults();
  readonly #runner: QueryRunner;
  readonly #ids: Ids;
  #schema: readonly SchemaObject[] = [];

  constructor(runner: QueryRunner) {
    this.#runner = runner;
    this.#ids = new Ids(runner);
  }

  /**
   * After a conflict over what the callback's own writes showed, also pins the clock of triggers. If
   * plain writes were the cause, it pins new ids too, and gives true the first time that it does.
   */
  async widen(lost: History, hasLostToPlainWrites: boolean): Promise<boolean> {
    if (this.#schema.length === 0 && !lost.hasSeenWrites) return false;
    this.#schema = await readSchema(this.#runner);
    const inserts = writesOf(lost.steps).some(({ insert }) => insert);
    return hasLostToPlainWrites && inserts && this.#ids.widenGap();
  }

  async pin(write: Write, earlier: readonly Step[], count: Count): Promise<Pinned> {
    const { written, issuedAt } = write;
    // The schema is known only as it was committed.
    const schema = changeSchema(earlier) ? [] : this.#schema;
    const defaults = this.defaults.of(write.insert);
    let statement = pinClock(written, issuedAt);
    if (write.insert) {
      statement = await pinInsert(statement, defaults, issuedAt, count);
      statement = await this.#ids.pin(statement, schema);
    }
    return { statement, defaults, ...pinTriggers(written, schema, issuedAt) };
  }
}

/** Pins an insert's random values, and the defaults that are random or read the clock. */
async function pinInsert(
  statement: ParsedSql,
  defaults: readonly Default[],
  time: number,
  count: Count,
): Promise<ParsedSql> {
  const varying = defaults
    .map(([column, expression]) => [column, parseSql(compose`(${expression})`)] as const)
    .filter(([, value]) => usesRandom(value.tokens) || usesClock(value));
  if (varying.length === 0 && !usesRandom(statement.tokens)) return statement;

  const { source, rows: listed } = insertShape(statement) as InsertShape;
  const counting = compose`${leadingWith(statement)}SELECT count(*) FROM (${spanOf(statement, source)})`;
  const rows = listed ?? (await count(counting));
  if (rows === undefined) return statement;
  // In these, the rows that are numbered are not the rows that come out.
  const isNumberable = !outline(source).some(({ key }) =>
    /^(UNION|INTERSECT|EXCEPT|DISTINCT|LIMIT)$/.test(key),
  );
  const drawn = listed
    ? pinRandom(randomCalls(source))
    : pinRandom(randomCalls(isNumberable ? resultTerms("SELECT", source).flat() : []), rows);
  const added = varying.map(([column, expression]): [string, Sql] => {
    const value = pinClock(expression, time);
    return [column, replaceSql(value, pinRandom(randomCalls(value.tokens), rows))];
  });
  return withColumns(replaceSql(statement, drawn), added);
}
