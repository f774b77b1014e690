// A write runs once for each rehearsal and once more at the commit. To store what the callback saw,
// values that could differ between those runs are *pinned*: worked out once, and written into the SQL.
import {
  compose,
  type ParsedSql,
  parseSql,
  replaceSql,
  type Sql,
} from "../../../../core/sql/fragments.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import type { QueryRunner } from "../../driver.js";
import { readSchema, type SchemaObject } from "../catalog.js";
import type { History } from "../history.js";
import { changeSchema, type Pinned, type Step, type Write, writesOf } from "../steps.js";
import { pinClock, usesClock } from "./clock.js";
import { type Default, Defaults } from "./defaults.js";
import { Ids } from "./ids.js";
import { type InsertShape, insertShape, withColumns } from "./insert-shape.js";
import { pinRandom, type RandomCall, randomCalls, usesRandom } from "./random.js";
import { pinTriggers } from "./triggers.js";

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

  async pin(write: Write, earlier: readonly Step[]): Promise<Pinned> {
    const { written, issuedAt } = write;
    // The schema is known only as it was committed.
    const schema = changeSchema(earlier) ? [] : this.#schema;
    const defaults = this.defaults.of(write.insert);
    let statement = pinClock(written, issuedAt);
    if (write.insert) {
      statement = pinInsert(statement, defaults, issuedAt);
      statement = await this.#ids.pin(statement, schema);
    }
    return { statement, defaults, ...pinTriggers(written, schema, issuedAt) };
  }
}

/** Pins an insert's random values, and the defaults that are random or read the clock. */
function pinInsert(statement: ParsedSql, defaults: readonly Default[], time: number): ParsedSql {
  const varying = defaults
    .map(([column, expression]) => [column, parseSql(compose`(${expression})`)] as const)
    .filter(([, value]) => usesRandom(value.tokens) || usesClock(value));
  if (varying.length === 0 && !usesRandom(statement.tokens)) return statement;

  const { source, rows } = insertShape(statement) as InsertShape;
  // Each row needs a random value of its own, so they are pinned only where the text shows the rows.
  const callsIn = (tokens: readonly Token[]): RandomCall[] => (rows ? randomCalls(tokens) : []);
  const added = varying.map(([column, expression]): [string, Sql] => {
    const value = pinClock(expression, time);
    return [column, replaceSql(value, pinRandom(callsIn(value.tokens), rows))];
  });
  return withColumns(replaceSql(statement, pinRandom(callsIn(source))), added);
}
