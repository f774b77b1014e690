// No statement can pin the clock of a trigger, such as one that keeps `updated_at`. So a write's own
// batch swaps the trigger for a copy that has the time written in, and puts the original back.
import {
  bound,
  compose,
  type ParsedSql,
  parseSql,
  type Sql,
} from "../../../../core/sql/fragments.js";
import { quoteName } from "../../../../core/sql/quote.js";
import type { QueryRunner } from "../../driver.js";
import { CONFLICT } from "../failures.js";
import { withLiterals } from "../literals.js";
import { readSchema, type SchemaObject, triggersOf } from "../schema.js";
import { pinClock } from "./clock.js";

/** Statements to run on either side of a write. */
export interface Swap {
  readonly before: readonly Sql[];
  readonly after: readonly Sql[];
}

export const NO_SWAP: Swap = { before: [], after: [] };

/** Knows no trigger at first, so that only a transaction that has met a conflict pays for this. */
export class Triggers {
  #schema: SchemaObject[] = [];
  /** The tables that have a trigger which reads the clock. */
  #timed: Set<string> | undefined;

  /** Looks once, or each time if there is something to pin, since a swap fails on a changed trigger. */
  async learn(runner: QueryRunner): Promise<void> {
    if (this.#timed?.size === 0) return;
    this.#schema = await readSchema(runner);
    this.#timed = new Set(this.#schema.filter(isTimedTrigger).map(({ table }) => table));
  }

  pin(write: ParsedSql, time: number): Swap {
    const timed = this.#timed;
    if (!timed?.size) return NO_SWAP;
    // All of a table's triggers are made anew, since they fire in an order that follows their age.
    const triggers = triggersOf(write, this.#schema).filter(({ table }) => timed.has(table));
    if (triggers.length === 0) return NO_SWAP;
    const recreate = (textOf: (sql: string) => string): Sql[] =>
      triggers.flatMap(({ name, sql }) => [
        compose`DROP TRIGGER ${quoteName(name)}`,
        compose`${textOf(sql)}`,
      ]);
    const pinned = recreate((sql) => withLiterals(pinClock(parseSql(compose`${sql}`), time)));
    return { before: [unlessUnchanged(triggers), ...pinned], after: recreate((sql) => sql) };
  }
}

function isTimedTrigger({ type, sql }: SchemaObject): boolean {
  if (type !== "trigger") return false;
  const parsed = parseSql(compose`${sql}`);
  return pinClock(parsed, 0) !== parsed;
}

/** Aborts unless their tables have just these triggers, so that no migration is ever undone. */
function unlessUnchanged(triggers: readonly SchemaObject[]): Sql {
  const listOf = (field: "table" | "sql"): Sql =>
    compose`(SELECT value FROM json_each(${bound(JSON.stringify(triggers.map((each) => each[field])))}))`;
  const counted = compose`SELECT count(*) AS found, total(sql IN ${listOf("sql")}) AS same FROM sqlite_master WHERE type = 'trigger' AND lower(tbl_name) IN ${listOf("table")}`;
  return compose`SELECT ${CONFLICT.raise()} FROM (${counted}) WHERE found <> ${triggers.length} OR same <> found`;
}
