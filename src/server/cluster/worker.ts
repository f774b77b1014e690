import cluster from "node:cluster";
import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { log } from "../../core/runtime/log.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import { type AppServer, startAppServer } from "../app-server.js";
import { HttpServer } from "../http-server.js";
import { manageProcess } from "../serve.js";
import { GRACE_MS } from "../services/service.js";
import { type FromWorker, type Role, type ToWorker, unwrap, wrap } from "./messages.js";
import { countInPrimary } from "./rate-limits.js";

/** Serves the connections that the primary hands over. `load` loads the app. */
export async function serveAsWorker(role: Role, load: () => Promise<NodePlatform>): Promise<void> {
  let { isLeader } = role;
  /** Set for as long as this worker takes connections. */
  let http: HttpServer | undefined;
  process.on("message", (data, socket) => {
    const message = unwrap<ToWorker>(data);
    if (message === "lead") isLeader = true;
    if (message === "connection") answerOffer(socket as Socket | undefined, http);
  });

  countInPrimary();

  try {
    const platform = await load();
    http = new HttpServer();
    tell("migrating");
    const server = await startAppServer(
      { platform, mode: "start", isJoining: role.isJoining, isLeader: () => isLeader },
      { http },
    );
    let closing: Promise<void> | undefined;
    const close = (): Promise<void> => {
      http = undefined;
      tell("draining");
      closing ??= drain(server);
      return closing;
    };
    manageProcess(close);
    drainIfOrphaned(close);
  } catch (error) {
    http = undefined;
    if (await isFirstToFail()) throw error;
    process.exit(1);
  }
  if (role.replaces) log.warn(`Worker ${process.pid} takes over from ${role.replaces}.`);
  tell("serving");
}

/** Answers before it reads a byte, so the primary can safely give an unanswered offer to another worker. */
function answerOffer(socket: Socket | undefined, http: HttpServer | undefined): void {
  tell(http && socket ? "taken" : "declined");
  if (!http || !socket) return void socket?.destroy();
  // As on the sockets that an HTTP server accepts itself.
  socket.allowHalfOpen = true;
  http.server.emit("connection", socket);
}

async function drain(server: AppServer): Promise<void> {
  // A connection that was just taken is read in the next full turn, and would pass for idle until then.
  await nextTurn().then(() => nextTurn());
  await server.stop(GRACE_MS);
}

function drainIfOrphaned(close: () => Promise<void>): void {
  const { worker } = cluster;
  worker?.once("disconnect", () => {
    // Otherwise Node would exit on the spot, in the middle of requests.
    worker.exitedAfterDisconnect = true;
    void close().then(() => process.exit());
  });
}

function isFirstToFail(): Promise<boolean> {
  tell("failed");
  return new Promise((resolve) => {
    process.on("message", (data) => {
      const message = unwrap<ToWorker>(data);
      if (message === "explain" || message === "leave") resolve(message === "explain");
    });
  });
}

function tell(message: FromWorker): void {
  // It fails only if the primary is gone, which "disconnect" reports.
  process.send?.(wrap(message), () => {});
}
