import type { D1Database } from "../../../core/bindings/d1.js";
import type { Target } from "../../../core/platform.js";
import { askIn, type Surroundings } from "../outcome/change.js";
import { makeWayFor } from "../outcome/kept.js";
import { checkOutcome } from "../outcome/outcome.js";
import type { SqlMigration } from "../registry.js";
import { insertsRows, readScript, type ScriptStatement, switches } from "../script.js";
import { dropsOf, partsInTheWay } from "../search-indexes.js";
import { withLegacyRenamesAsCopies, withoutHousekeeping } from "./d1-fixes.js";
import { fixDrizzleKitScript, omittedRenames } from "./drizzle-kit-fixes.js";
import { afterHistory, readHistory } from "./history.js";
import { Planner } from "./planner.js";
import { Schema } from "./schema.js";
import { RESTORE_SETTINGS, type Step } from "./steps.js";

export interface PlanOptions {
  readonly target: Target;
  /** The migrations before this one, in order. */
  readonly earlier: readonly SqlMigration[];
  /** The folded names of triggers that made an earlier attempt fail. */
  readonly brokenTriggers: ReadonlySet<string>;
  readonly surroundings?: Surroundings;
}

const ALONE: Surroundings = { later: () => [], hasLaterFunction: false };

/**
 * The batch that does what a migration means. A migration that drops a table or switches foreign
 * keys off was often written for a SQLite where that works; on D1 it would cascade through the data.
 */
export async function planMigration(
  database: D1Database,
  migration: SqlMigration,
  { target, earlier, brokenTriggers, surroundings = ALONE }: PlanOptions,
): Promise<Step[]> {
  const notes = migration.drizzle;
  const history = readHistory(earlier);
  const written = withoutHousekeeping(readScript(migration), target);
  const fixed = withLegacyRenamesAsCopies(fixDrizzleKitScript(written, notes));
  // A file that only makes tables and fills them does without this query.
  const needsSchema =
    !fixed.every(isPlain) || (history.latestDrops.tables.length > 0 && fixed.some(insertsRows));
  const inTheWay = await partsInTheWay(database, fixed);
  const schema = needsSchema ? await Schema.read(database, inTheWay) : new Schema();
  const before = schema.asRead();
  const whole = [...omittedRenames(fixed, notes, before), ...fixed];
  const script = afterHistory(whole, history, brokenTriggers, schema).flatMap((each) => [
    ...makeWayFor(each, before),
    each,
  ]);

  const input = { script, notes, copies: history.copies, brokenTriggers };
  const own = new Planner(schema, input).plan();
  const change = { ...surroundings, script, before, after: schema, notes };
  const drops = dropsOf(inTheWay).map((sql) => ({ sql }));
  const steps = [...drops, ...own, ...(await checkOutcome(change, askIn(database)))];
  // The setting belongs to the connection, and would change how the next migration renames.
  const leavesLegacy = script.some((statement) => switches(statement, "legacy_alter_table"));
  return leavesLegacy ? [...steps, { sql: RESTORE_SETTINGS }] : steps;
}

function isPlain({ action, tokens }: ScriptStatement): boolean {
  if (action.kind === "create") return tokens[1]?.key === "TABLE";
  return /^(insert|update|delete|other)$/.test(action.kind);
}
