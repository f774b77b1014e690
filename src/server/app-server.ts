import type { Server } from "node:http";
import { codeOf } from "../core/errors.js";
import { backgroundSettled } from "../core/runtime/background.js";
import { failures } from "../core/runtime/failures.js";
import { runtime } from "../core/runtime/host.js";
import { atMost } from "../core/runtime/sleep.js";
import { answerRequest } from "../modules/http/exported.js";
import { NODE_FEATURES } from "../platforms/node/features.js";
import { finishWrites, writesEnded } from "../platforms/node/sqlite/write-queue.js";
import { withAssets } from "./assets/index.js";
import { warnOfCloudflareOnlyExports, warnOfHiddenRoutes } from "./entry/warnings.js";
import type { FetchHandler } from "./fetch-handler.js";
import { HttpServer } from "./http-server.js";
import { storeLogs } from "./logs/capture.js";
import { requestListener } from "./request-listener.js";
import { backupService, backupSettingsService } from "./services/backup.js";
import { dataFilesService, sweepService, walService } from "./services/maintenance.js";
import { migrationService } from "./services/migrations.js";
import { queryWarningService } from "./services/query-warnings.js";
import { secretsService } from "./services/secrets.js";
import type { Service, ServiceContext, Stop } from "./services/service.js";

/** Started first, in order, and stopped last: once requests and jobs have ended. */
const EARLY_SERVICES: readonly Service[] = [
  ({ platform }) => storeLogs(platform.project),
  secretsService,
  backupSettingsService,
  dataFilesService,
  migrationService,
];

/** Started on a migrated database, and stopped as soon as a shutdown begins. */
const SERVICES: readonly Service[] = [
  queryWarningService,
  walService,
  sweepService,
  ...NODE_FEATURES.map(({ start }) => start),
  backupService,
];

/** The registered app, migrated and with its services running. The caller brings connections. */
export interface AppServer {
  readonly http: Server;
  /** Finishes requests, jobs and background work, for at most `graceMs`, then releases the data. */
  stop(graceMs: number): Promise<void>;
}

export interface AppServerOptions {
  /** One that already has its port. It is closed if the start fails. */
  http?: HttpServer;
  wrap?(handler: FetchHandler): FetchHandler;
}

export async function startAppServer(
  context: ServiceContext,
  { http = new HttpServer(), wrap = (handler) => handler }: AppServerOptions = {},
): Promise<AppServer> {
  const { platform, mode } = context;
  const early: (Stop | undefined)[] = [];
  const late: (Stop | undefined)[] = [];
  try {
    if (!context.isJoining) warnOfCloudflareOnlyExports();
    const toApp = warnOfHiddenRoutes(answerRequest);
    const handler = wrap(withAssets(platform.project, toApp, mode));
    // The config's address and proxies are production's.
    const listener = requestListener(handler, mode === "start" ? platform.project.config : {});
    for (const service of EARLY_SERVICES) early.unshift(await service(context));
    for (const service of SERVICES) late.unshift(await service(context));
    http.open(listener);
  } catch (error) {
    await tellOfRefusal(error);
    await stopAll([...late, ...early]).finally(() => http.abandon());
    throw error;
  }

  return {
    http: http.server,
    async stop(graceMs) {
      const finished = Promise.all([http.drain(), ...late.map((stop) => stop?.())])
        .then(backgroundSettled)
        .then(writesEnded);
      await atMost(graceMs, finished);
      http.cutOff();
      await stopAll(early);
      finishWrites({ withSlow: false });
      platform.close();
    },
  };
}

/** The caller logs it. A listener is kept from the data, since its query would run the migrations that were refused. */
async function tellOfRefusal(error: unknown): Promise<void> {
  const { prepare } = runtime;
  runtime.prepare = () => Promise.reject(new Error("The server has not started."));
  const source = codeOf(error)?.startsWith("MIGRATION") ? "migration" : "server";
  await failures.tell?.(error, { source });
  runtime.prepare = prepare;
}

async function stopAll(stops: readonly (Stop | undefined)[]): Promise<void> {
  for (const stop of stops) await stop?.();
}
