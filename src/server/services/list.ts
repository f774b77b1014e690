import { NODE_FEATURES } from "../../platforms/node/features.js";
import { storeLogs } from "../logs/capture.js";
import { backupService, backupSettingsService } from "./backup.js";
import { dataFilesService, sweepService, walService } from "./maintenance.js";
import { migrationService } from "./migrations.js";
import { queryWarningService } from "./query-warnings.js";
import { secretsService } from "./secrets.js";
import type { Service } from "./service.js";

/** Started first, in order, and stopped last: once requests and jobs have ended. */
export const EARLY_SERVICES: readonly Service[] = [
  ({ platform }) => storeLogs(platform.project),
  secretsService,
  backupSettingsService,
  migrationService,
];

/** Started on a migrated database, and stopped as soon as a shutdown begins. */
export const SERVICES: readonly Service[] = [
  queryWarningService,
  walService,
  dataFilesService,
  sweepService,
  ...NODE_FEATURES.map(({ start }) => start),
  backupService,
];
