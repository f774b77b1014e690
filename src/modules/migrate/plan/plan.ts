import type { D1Database } from "../../../core/bindings/d1.js";
import type { Target } from "../../../core/platform.js";
import type { SqlMigration } from "../registry.js";
import { insertsRows, readScript, switches } from "../script.js";
import { withLegacyRenamesAsCopies, withoutHousekeeping } from "./d1-fixes.js";
import { fixDrizzleKitScript } from "./drizzle-kit-fixes.js";
import { afterHistory, readHistory } from "./history.js";
import { needsPlanner, Planner } from "./planner.js";
import { Schema } from "./schema.js";
import { RESTORE_SETTINGS, type Step } from "./steps.js";

export interface PlanOptions {
  readonly target: Target;
  /** The migrations before this one, in order. */
  readonly earlier: readonly SqlMigration[];
  /** The folded names of triggers that made an earlier attempt fail. */
  readonly brokenTriggers: ReadonlySet<string>;
}

/**
 * The batch that does what a migration means. A migration that drops a table or switches foreign
 * keys off was often written for a SQLite where that works; on D1 it would cascade through the data.
 */
export async function planMigration(
  database: D1Database,
  migration: SqlMigration,
  { target, earlier, brokenTriggers }: PlanOptions,
): Promise<Step[]> {
  const notes = migration.drizzle;
  const history = readHistory(earlier);
  const written = withoutHousekeeping(readScript(migration), target);
  const fixed = withLegacyRenamesAsCopies(fixDrizzleKitScript(written, notes));
  // Most migrations do without this query.
  const needsSchema =
    needsPlanner(fixed) || (history.latestDrops.tables.length > 0 && fixed.some(insertsRows));
  const schema = needsSchema ? await Schema.read(database) : new Schema();
  const script = afterHistory(fixed, history, brokenTriggers, schema);

  const input = { script, notes, copies: history.copies, brokenTriggers };
  const steps = needsPlanner(script)
    ? new Planner(schema, input).plan()
    : script.map((each) => ({ sql: each.text, notice: each.notice, origin: each.written ?? each }));
  // The setting belongs to the connection, and would change how the next migration renames.
  const leavesLegacy = script.some((statement) => switches(statement, "legacy_alter_table"));
  return leavesLegacy ? [...steps, { sql: RESTORE_SETTINGS }] : steps;
}
