import { cronService } from "./cron/service.js";
import { insightService } from "./insight/service.js";
import { logService } from "./logs/service.js";
import { migrationService } from "./migrations/service.js";
import type { NodePlatform } from "./platform.js";
import { secretsService } from "./secrets/service.js";
import { storageService } from "./storage/service.js";

export interface ServiceContext {
  readonly platform: NodePlatform;
  readonly mode: "dev" | "start";
}

/** Stops a service, and resolves when its work in hand is done. */
export type Stop = () => void | Promise<void>;

/** Work that runs beside the server. Throwing keeps the server from starting. */
export type Service = (context: ServiceContext) => Stop | undefined | Promise<Stop | undefined>;

/** Started first, in order, and stopped last: once requests and jobs have ended. */
export const EARLY_SERVICES: readonly Service[] = [logService, secretsService, migrationService];

/** Started on a migrated database, and stopped as soon as a shutdown begins. */
export const SERVICES: readonly Service[] = [insightService, storageService, cronService];
