import { backupService, backupSettingsService } from "./backup.js";
import { cronService } from "./cron.js";
import { dataFilesService } from "./data-files.js";
import { insightService } from "./insight.js";
import { logService } from "./logs.js";
import { migrationService } from "./migrations.js";
import { secretsService } from "./secrets.js";
import type { Service } from "./service.js";
import { storageService } from "./storage.js";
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
  storageService,
  cronService,
  backupService,
];
