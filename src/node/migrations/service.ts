import { markMigrated } from "../../migrate/ensure.js";
import { listMigrations } from "../../migrate/registry.js";
import { runMigrations } from "../../migrate/run.js";
import { driftError, readStatus } from "../../migrate/status.js";
import type { Service } from "../services.js";

/** Migrates before a server starts. A production server refuses a history that was tampered with. */
export const migrationService: Service = async ({ platform, mode }) => {
  const statuses = await readStatus(platform.DB, listMigrations());
  const drift = driftError(statuses);
  if (drift && mode === "start") throw drift;
  if (drift) console.warn(drift.message);
  await runMigrations(platform, statuses, (name) =>
    process.stderr.write(`Applied migration ${name}\n`),
  );
  markMigrated(platform);
  return undefined;
};
