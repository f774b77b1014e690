import { markMigrated } from "../../modules/migrate/ensure.js";
import { listMigrations } from "../../modules/migrate/registry.js";
import { runMigrations } from "../../modules/migrate/run.js";
import { driftError, readStatus } from "../../modules/migrate/status.js";
import type { Service } from "./service.js";

/** Migrates before a server starts. A production server refuses a history that was tampered with. */
export const migrationService: Service = async ({ platform, mode, isJoining }) => {
  const statuses = await readStatus(platform.DB, listMigrations());
  const drift = driftError(statuses);
  if (drift && mode === "start") throw drift;
  if (drift) console.warn(drift.message);
  if (!isJoining || statuses.some(({ state }) => state === "pending")) {
    await runMigrations(platform, statuses, (name) =>
      process.stderr.write(`Applied migration ${name}\n`),
    );
  }
  markMigrated(platform);
  return undefined;
};
