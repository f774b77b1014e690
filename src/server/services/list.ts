import type { NodePlatform } from "../../platforms/node/platform.js";
import { cronService } from "./cron.js";
import { insightService } from "./insight.js";
import { logService } from "./logs.js";
import { migrationService } from "./migrations.js";
import { secretsService } from "./secrets.js";
import { storageService } from "./storage.js";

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
