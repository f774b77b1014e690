import type { D1Database } from "../../core/bindings/d1.js";
import { FlingError, messageOf } from "../../core/errors.js";
import { defineAbort } from "../db/abort.js";
import { isRecorded, record, unlessRecorded } from "./ledger.js";
import { planMigration, type Step } from "./plan/plan.js";
import { RESTORE_SETTINGS, UNSAFE } from "./plan/steps.js";
import type { SqlMigration } from "./registry.js";
import { migrationFailure } from "./report.js";
import { placeOf, readScript } from "./script.js";

const PROBE = defineAbort("probe");
const LONGEST_QUOTED_SQL = 1000;

/** Applies a migration and records it, in one batch. Gives false if someone else was first. */
export async function applySql(
  database: D1Database,
  migration: SqlMigration,
  checksum: string | null,
): Promise<boolean> {
  const { name } = migration;
  const steps = await planMigration(database, readScript(migration), migration.drizzle);
  try {
    await database.batch([
      unlessRecorded(database, name),
      ...steps.map(({ sql }) => database.prepare(sql)),
      ...record(database, { name, checksum }),
    ]);
    return true;
  } catch (error) {
    // Also true when the batch went through and only its answer was lost.
    if (await isRecorded(database, name)) return false;
    const isSqlFault =
      /SQLITE_(ERROR|CONSTRAINT|AUTH|MISMATCH|TOOBIG|NOMEM)|D1_ERROR: (To execute|Wrong number)/.test(
        messageOf(error),
      );
    const { origin, hint } = (isSqlFault && (await findFailingStep(database, steps))) || {};
    await database
      .prepare(RESTORE_SETTINGS)
      .run()
      .catch(() => {});

    const details = origin
      ? [
          `At: ${placeOf(migration, origin)}`,
          "",
          "Statement:",
          origin.text.slice(0, LONGEST_QUOTED_SQL),
        ]
      : [`At: ${migration.file ?? name}`];
    const reason = UNSAFE.detailOf(error) ?? hint;
    const refusal = reason && new FlingError("MIGRATION_UNSAFE", `${reason} Nothing was changed.`);
    throw migrationFailure(name, refusal || error, details);
  }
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
      `SELECT ${PROBE.raise()}`,
    ];
    const passes = await database
      .batch(prefix.map((sql) => database.prepare(sql)))
      .then(() => true, PROBE.caused);
    if (passes) low = middle + 1;
    else high = middle;
  }
  return steps[low];
}
