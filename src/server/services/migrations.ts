import { withBindingFlag } from "../../core/bindings/names.js";
import type { Platform } from "../../core/platform.js";
import { log } from "../../core/runtime/log.js";
import { printable } from "../../core/text/printable.js";
import { markMigrated } from "../../modules/migrate/ensure.js";
import { listMigrations, migratedDatabases } from "../../modules/migrate/registry.js";
import { aboutDatabase, labelError } from "../../modules/migrate/report.js";
import { driftError, readStatus } from "../../modules/migrate/status.js";
import { type DatabaseToMigrate, migrateTogether } from "../../platforms/node/database/together.js";
import { checkSchema } from "../schema/check.js";
import type { Service } from "./service.js";

/**
 * Migrates before a server starts, and refuses a wrong schema. A production server also refuses a
 * history that was tampered with.
 */
export const migrationService: Service = async ({ platform: app, mode, isJoining }) => {
  const first = app.bindings.first("d1").name;
  const names = new Set([first, ...migratedDatabases()]);

  // Every ledger is read first, so that a refusal leaves all of the databases as they were.
  const work: DatabaseToMigrate[] = [];
  for (const name of names) {
    const platform: Platform = app.named(name);
    const statuses = await readStatus(platform.DB, listMigrations(name));
    const drift = labelError(platform, driftError(statuses));
    if (drift && mode === "start") throw drift;
    if (drift) {
      const afresh = withBindingFlag("`fling db reset`", name === first ? undefined : name);
      log.warn(`${drift.message}\nOr build the database afresh from the files: ${afresh}`);
    }
    if (isJoining && !statuses.some(({ state }) => state === "pending")) continue;
    const where = name === first ? "" : ` to ${name}`;
    work.push({
      platform,
      statuses,
      onApplied: (each) => process.stderr.write(`Applied migration ${printable(each)}${where}\n`),
      notify: (notice) => log.warn(aboutDatabase(platform, notice)),
    });
  }
  const isChecked = isJoining || (await checkSchema(app, log.warn));
  await migrateTogether(work);
  for (const name of names) markMigrated(app.named(name));
  if (!isChecked) await checkSchema(app, log.warn);
  return undefined;
};
