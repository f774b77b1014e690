import type { D1Database } from "../../core/bindings/d1.js";
import { FlingError, messageOf } from "../../core/errors.js";
import type { Platform } from "../../core/platform.js";
import { foldName } from "../../core/sql/ddl.js";
import { defineAbort } from "../db/abort.js";
import { adviceFor } from "./advice.js";
import { isRecorded, readLedger, record, unlessRecorded } from "./ledger.js";
import type { Surroundings } from "./outcome/change.js";
import { planMigration } from "./plan/plan.js";
import { RESTORE_SETTINGS, reasonFor, type Step } from "./plan/steps.js";
import type { SqlMigration } from "./registry.js";
import { migrationFailure } from "./report.js";
import { countRows, rewritesIn } from "./rewrites.js";
import { readScript } from "./script.js";
import { placeOf } from "./up-part.js";

const PROBE = defineAbort("probe");
const LONGEST_QUOTED_SQL = 1000;
/** D1 counts the rows of each replay against the plan's quota, though all are rolled back. */
const MOST_REPLAYED_ROWS = 2000;
const BROKEN_TRIGGER = /error in trigger (.+?)(?: after [a-z ]+)?: /;
const SQL_FAULT =
  /SQLITE_(ERROR|CONSTRAINT|AUTH|MISMATCH|TOOBIG|NOMEM)|D1_ERROR: (To execute|Wrong number)|A transaction opened/;

export interface ApplyOptions {
  readonly migration: SqlMigration;
  readonly checksum: string | null;
  /** The migrations before it, in order. */
  readonly earlier: readonly SqlMigration[];
  readonly surroundings?: Surroundings;
  notify(notice: string, isLoss?: boolean): void;
  /** Gets the notices that would have been given if the tables had rows. */
  readonly notifyIfRows?: (notice: string) => void;
}

/** Applies a migration and records it, in one batch. Gives false if someone else was first. */
export async function applySql(
  { DB: database, target, transaction }: Pick<Platform, "DB" | "target" | "transaction">,
  options: ApplyOptions,
): Promise<boolean> {
  const { migration, checksum, earlier, surroundings, notify, notifyIfRows } = options;
  const { name } = migration;
  // If SQLite finds that a trigger which we kept no longer fits, we plan again without it.
  for (const brokenTriggers = new Set<string>(); ; ) {
    const steps = await planMigration(database, migration, {
      target,
      earlier,
      brokenTriggers,
      surroundings,
    });
    try {
      const [, ...results] = await database.batch([
        database.prepare(unlessRecorded(name)),
        ...steps.map(({ sql }) => database.prepare(sql)),
        ...record(database, { name, checksum }),
      ]);
      for (const [at, { notice, origin, needsRows, isLoss }] of steps.entries()) {
        if (!notice) continue;
        const tell: ApplyOptions["notify"] | undefined = results[at]?.results.length
          ? notify
          : needsRows && notifyIfRows;
        tell?.(
          `${origin ? placeOf(migration, origin) : (migration.file ?? name)}: ${notice}`,
          isLoss,
        );
      }
      return true;
    } catch (error) {
      // Also true when the batch went through and only its answer was lost.
      if (await isRecorded(database, name)) return false;
      await restoreSettings(database);
      const broken = foldName(BROKEN_TRIGGER.exec(messageOf(error))?.[1] ?? "");
      if (!broken || brokenTriggers.has(broken)) {
        // Only D1 lacks transactions, and only there does a replay cost anything.
        const mayReplay = transaction !== undefined || (await isSmall(database, migration));
        throw await explain(database, migration, mayReplay ? steps : [], error);
      }
      brokenTriggers.add(broken);
    }
  }
}

async function isSmall(database: D1Database, migration: SqlMigration): Promise<boolean> {
  const tables = rewritesIn(readScript(migration)).map(({ table }) => table);
  const sizes = await countRows(database, tables, MOST_REPLAYED_ROWS).catch(() => undefined);
  return !!sizes && [...sizes.values()].reduce((sum, rows) => sum + rows, 0) < MOST_REPLAYED_ROWS;
}

/** `steps` are those among which to look for the one that failed. */
async function explain(
  database: D1Database,
  migration: SqlMigration,
  steps: readonly Step[],
  error: unknown,
): Promise<FlingError> {
  const { name } = migration;
  const message = messageOf(error);
  const isSqlFault = SQL_FAULT.test(message);
  const { origin, hint } = (isSqlFault && (await findFailingStep(database, steps))) || {};
  await restoreSettings(database);

  const details = origin
    ? [
        `At: ${placeOf(migration, origin)}`,
        "",
        "Statement:",
        origin.text.slice(0, LONGEST_QUOTED_SQL),
      ]
    : [`At: ${migration.file ?? name}`];
  const reason = reasonFor(error, hint);
  if (reason) {
    const refusal = new FlingError("MIGRATION_UNSAFE", `${reason} Nothing was changed.`);
    return migrationFailure(name, refusal, details);
  }
  const advice =
    isSqlFault &&
    adviceFor({
      name,
      message,
      statement: origin,
      isLedgerEmpty: (await readLedger(database)).length === 0,
    });
  return migrationFailure(name, error, advice ? [...details, "", advice] : details);
}

async function restoreSettings(database: D1Database): Promise<void> {
  await database
    .prepare(RESTORE_SETTINGS)
    .run()
    .catch(() => {});
}

/** D1 does not say which statement of a batch failed, so try prefixes that always roll back. */
async function findFailingStep(
  database: D1Database,
  steps: readonly Step[],
): Promise<Step | undefined> {
  let low = 0;
  let high = steps.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    const prefix = [
      RESTORE_SETTINGS,
      ...steps.slice(0, middle + 1).map(({ sql }) => sql),
      // This makes a new full-text index write what it holds back, which would spoil the next try.
      `CREATE TABLE _fling_probe AS SELECT ${PROBE.raise()}`,
    ];
    const passes = await database
      .batch(prefix.map((sql) => database.prepare(sql)))
      .then(() => true, PROBE.caused);
    if (passes) low = middle + 1;
    else high = middle;
  }
  return steps[low];
}
