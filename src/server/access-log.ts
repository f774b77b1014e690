import type { ServerResponse } from "node:http";
import { log } from "../core/runtime/log.js";

/** Logs one line when the answer has ended. The query string stays out: it often holds tokens. */
export function logAccess(outgoing: ServerResponse, clientAddress = "-"): void {
  const started = performance.now();
  const { method, url = "" } = outgoing.req;
  outgoing.once("close", () => {
    const [path] = url.split(/[?#]/, 1);
    const wasUpgraded = outgoing.statusCode === 101;
    const status = outgoing.headersSent || wasUpgraded ? outgoing.statusCode : "-";
    const ms = Math.round(performance.now() - started);
    const ending = outgoing.writableFinished || wasUpgraded ? "" : " aborted";
    log.info(`${clientAddress} ${method} ${path} ${status} ${ms}ms${ending}`);
  });
}
