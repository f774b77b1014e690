import { NODE_FEATURES } from "../../platforms/node/features.js";
import { backupService, backupSettingsService } from "./backup.js";
import { dataFilesService } from "./data-files.js";
import { insightService } from "./insight.js";
import { logService } from "./logs.js";
import { migrationService } from "./migrations.js";
import { secretsService } from "./secrets.js";
import type { Service } from "./service.js";
import { sweepService } from "./sweep.js";
import { walService } from "./wal.js";

/** Started first, in order, and stopped last: once requests and jobs have ended. */
export const EARLY_SERVICES: readonly Service[] = [
  logService,
  secretsService,
  backupSettingsService,
  migrationService,
];

/** Started on a migrated database, and stopped as soon as a shutdown begins. */
export const SERVICES: readonly Service[] = [
  insightService,
  walService,
  dataFilesService,
  sweepService,
  ...NODE_FEATURES.map(({ start }) => start),
  backupService,
];
