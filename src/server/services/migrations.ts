import type { Platform } from "../../core/platform.js";
import { log } from "../../core/runtime/log.js";
import { printable } from "../../core/text/printable.js";
import { markMigrated } from "../../modules/migrate/ensure.js";
import { listMigrations, migratedDatabases } from "../../modules/migrate/registry.js";
import { labelError } from "../../modules/migrate/report.js";
import { runMigrations } from "../../modules/migrate/run.js";
import { driftError, readStatus } from "../../modules/migrate/status.js";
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
  const work = [];
  for (const name of names) {
    const platform: Platform = app.named(name);
    const statuses = await readStatus(platform.DB, listMigrations(name));
    const drift = labelError(platform, driftError(statuses));
    if (drift && mode === "start") throw drift;
    if (drift) log.warn(drift.message);
    work.push({ platform, statuses, where: name === first ? "" : ` to ${name}` });
  }
  const isChecked = isJoining || (await checkSchema(app, log.warn));
  for (const { platform, statuses, where } of work) {
    if (!isJoining || statuses.some(({ state }) => state === "pending")) {
      await runMigrations(platform, statuses, (name) =>
        process.stderr.write(`Applied migration ${printable(name)}${where}\n`),
      ).catch((error: unknown) => Promise.reject(labelError(platform, error)));
    }
    markMigrated(platform);
  }
  if (!isChecked) await checkSchema(app, log.warn);
  return undefined;
};
