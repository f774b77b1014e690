// First, because the adapter takes note of `Headers` as it loads.
import "./workers/headers.js";
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { getRequestListener, type HttpBindings, RequestError } from "@hono/node-server";
import type { Config } from "../core/config/config.js";
import { log } from "../core/runtime/log.js";
import { answerFailure } from "../modules/http/errors.js";
import { asInWorkerd } from "./adapter.js";
import type { FetchHandler } from "./fetch-handler.js";
import { gathered } from "./gather.js";
import { asSentBy, clientOf, stampClient } from "./proxy/client.js";
import { publicOrigin } from "./proxy/origin.js";
import { trustOf } from "./proxy/trust.js";
import { withWebSockets } from "./websocket/upgrades.js";
import { addWorkersGlobals } from "./workers/globals.js";

const ABSOLUTE_TARGET = /^https?:\/\/([^/?#]*)\/?(.*)$/;

type Settings = Pick<Config, "url" | "trustProxy" | "accessLog">;

/** Gives Node's requests to `handler`, with the URL and the address that the client really has. */
export function requestListener(handler: FetchHandler, settings: Settings): RequestListener {
  const { url, trustProxy, accessLog } = settings;
  const listener = url || trustProxy || accessLog ? withClient(handler, settings) : direct(handler);
  return (incoming, outgoing) => {
    if (incoming.url?.[0] !== "/") dropScheme(incoming);
    void gathered().then(() => listener(incoming, outgoing));
  };
}

function direct(handler: FetchHandler): RequestListener {
  const listener = adapt(handler);
  return (incoming, outgoing) => {
    stampClient(incoming, clientOf(incoming, undefined).address);
    listener(incoming, outgoing);
  };
}

function withClient(handler: FetchHandler, settings: Settings): RequestListener {
  const trust = trustOf(settings.trustProxy);
  const configured = settings.url === undefined ? undefined : new URL(settings.url);
  // The adapter takes the URL from `incoming` alone, and calls back before it returns.
  let path = "";
  let forwardedFor: string | undefined;
  const listener = adapt((request, env) => {
    const { incoming, outgoing } = env as HttpBindings;
    incoming.url = path;
    if (!forwardedFor) return handler(request, env);
    return handler(request, { incoming: asSentBy(incoming, forwardedFor), outgoing });
  });

  return (incoming, outgoing) => {
    const { address, proxies } = clientOf(incoming, trust);
    stampClient(incoming, address);
    if (settings.accessLog) logAccess(outgoing, address);
    const origin = publicOrigin(incoming, proxies, configured);
    path = incoming.url ?? "";
    forwardedFor = proxies > 0 ? address : undefined;
    if (origin && path.startsWith("/")) incoming.url = origin + path;
    listener(incoming, outgoing);
  };
}

/** A request line may hold a whole URL, with which any client could claim to have used TLS. */
function dropScheme(incoming: IncomingMessage): void {
  const [, host, path] = ABSOLUTE_TARGET.exec(incoming.url ?? "") ?? [];
  if (host === undefined) return;
  incoming.headers.host = host;
  incoming.url = `/${path}`;
}

function adapt(handler: FetchHandler): RequestListener {
  const listener = getRequestListener(withWebSockets(asInWorkerd(handler)), {
    errorHandler: answerOutsideApp,
  });
  // The adapter has just replaced `Response` with a faster one.
  addWorkersGlobals();
  return listener;
}

function answerOutsideApp(error: unknown): Response {
  if (error instanceof RequestError) return new Response("Bad Request", { status: 400 });
  return answerFailure(undefined, error);
}

/** Logs one line when the answer has ended. The query string stays out: it often holds tokens. */
function logAccess(outgoing: ServerResponse, clientAddress = "-"): void {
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
