import { createServer, type Server } from "node:http";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { getRequestListener, RequestError } from "@hono/node-server";
import { backgroundSettled } from "../core/runtime/background.js";
import { app } from "../modules/http/app.js";
import { answerFailure } from "../modules/http/errors.js";
import { withAssets } from "./assets/index.js";
import { withBodyLimit } from "./body-limit.js";
import type { FetchHandler } from "./fetch-handler.js";
import { EARLY_SERVICES, SERVICES } from "./services/list.js";
import type { ServiceContext, Stop } from "./services/service.js";

/** The registered app, migrated and with its services running. The caller brings connections. */
export interface AppServer {
  readonly http: Server;
  /** Finishes requests, jobs and background work, for at most `graceMs`, then releases the data. */
  stop(graceMs: number): Promise<void>;
}

export async function startAppServer(
  context: ServiceContext,
  wrap: (handler: FetchHandler) => FetchHandler = (handler) => handler,
): Promise<AppServer> {
  const { platform, mode } = context;
  const toApp = withBodyLimit((request, env) => app.fetch(request, env));
  const handler = wrap(withAssets(platform.project, toApp, mode));

  const early: (Stop | undefined)[] = [];
  const late: (Stop | undefined)[] = [];
  try {
    for (const service of EARLY_SERVICES) early.unshift(await service(context));
    for (const service of SERVICES) late.unshift(await service(context));
  } catch (error) {
    await stopAll([...late, ...early]);
    throw error;
  }

  const http = createServer(
    // Uploads may take longer than Node's five minutes, and a proxy's idle connections outlive 5 s.
    { requestTimeout: 0, headersTimeout: 60_000, keepAliveTimeout: 65_000 },
    getRequestListener(handler, { errorHandler: answerOutsideApp }),
  );
  const drain = trackConnections(http);

  return {
    http,
    async stop(graceMs) {
      const finished = Promise.all([drain(), stopAll(late)]).then(backgroundSettled);
      const timer = new AbortController();
      await Promise.race([finished, sleep(graceMs, undefined, timer).catch(() => {})]);
      timer.abort();
      http.closeAllConnections();
      await stopAll(early);
      platform.close();
    },
  };
}

function answerOutsideApp(error: unknown): Response {
  if (error instanceof RequestError) return new Response("Bad Request", { status: 400 });
  return answerFailure(undefined, error);
}

async function stopAll(stops: readonly (Stop | undefined)[]): Promise<void> {
  for (const stop of stops) await stop?.();
}

/** Gives a function that refuses new connections and ends the others as they fall idle. */
function trackConnections(http: Server): () => Promise<void> {
  const open = new Set<Socket>();
  // Node only tracks idle connections once a server listens, and under `dev` this one never does.
  http.emit("listening");
  http.on("connection", (socket) => {
    open.add(socket);
    socket.once("close", () => open.delete(socket));
  });
  return async () => {
    http.close();
    while (open.size > 0) {
      http.closeIdleConnections();
      // A browser opens connections ahead of need, and Node does not count those as idle.
      for (const socket of open) if (socket.bytesRead === 0) socket.destroy();
      await sleep(10);
    }
  };
}
