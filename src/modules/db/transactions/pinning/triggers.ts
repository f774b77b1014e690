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
import { objectsOn, type SchemaObject } from "../catalog.js";
import { CONFLICT } from "../errors.js";
import { withLiterals } from "../statements.js";
import { pinClock, usesClock } from "./clock.js";

/** The statements to run on either side of a write, for the triggers of its own table. */
export function pinTriggers(
  write: ParsedSql,
  schema: readonly SchemaObject[],
  time: number,
): { before: Sql[]; after: Sql[] } {
  const triggers = objectsOn(write, "trigger", schema);
  const parse = (sql: string): ParsedSql => parseSql(compose`${sql}`);
  if (!triggers.some(({ sql }) => usesClock(parse(sql)))) return { before: [], after: [] };
  // All are made anew, since they fire in an order that follows their age.
  const recreate = (textOf: (sql: string) => string): Sql[] =>
    triggers.flatMap(({ name, sql }) => [
      compose`DROP TRIGGER ${quoteName(name)}`,
      compose`${textOf(sql)}`,
    ]);
  const pinned = recreate((sql) => withLiterals(pinClock(parse(sql), time)));
  return { before: [unlessUnchanged(triggers), ...pinned], after: recreate((sql) => sql) };
}

/** Aborts unless their table has just these triggers, so that no migration is ever undone. */
function unlessUnchanged(triggers: readonly SchemaObject[]): Sql {
  const texts = bound(JSON.stringify(triggers.map(({ sql }) => sql)));
  const counted = compose`SELECT count(*) AS found, total(sql IN (SELECT value FROM json_each(${texts}))) AS same FROM sqlite_master WHERE type = 'trigger' AND lower(tbl_name) = ${bound(triggers[0]?.table)}`;
  return compose`SELECT ${CONFLICT.raise()} FROM (${counted}) WHERE found <> ${triggers.length} OR same <> found`;
}
