import { IncomingMessage, type Server, ServerResponse } from "node:http";
import type { HttpBindings } from "@hono/node-server";
import type { WebSocket } from "ws";
import { afterAnswer, type FetchHandler } from "../fetch-handler.js";
import { bridge } from "./bridge.js";
import { socketIn } from "./response.js";

const GOING_AWAY = 1001;
/** How long a shutdown waits for a client to answer its close. */
const CLOSE_TIMEOUT_MS = 500;
const ASKS_UPGRADE = Symbol("asksUpgrade");

/** For each request that may become a WebSocket, the server's record of those that are open. */
const upgradable = new WeakMap<ServerResponse, Upgrades>();

/**
 * Once a server takes upgrades, Node hands over every request that offers one, with its body
 * unread. Some clients offer HTTP/2 on each request, and those must stay ordinary requests.
 */
export class WebSocketAwareMessage extends IncomingMessage {
  declare [ASKS_UPGRADE]: boolean;

  get upgrade(): boolean {
    if (!this[ASKS_UPGRADE]) return false;
    if (this.method === "CONNECT") return true;
    return this.method === "GET" && this.headers.upgrade?.toLowerCase() === "websocket";
  }

  set upgrade(asks: boolean) {
    this[ASKS_UPGRADE] = asks;
  }
}

/** A server's WebSockets. An upgrade is routed like any request, and the app may refuse it. */
export class Upgrades {
  readonly #open = new Set<WebSocket>();
  readonly #closing = new WeakSet<WebSocket>();

  constructor(server: Server) {
    server.on("upgrade", (incoming, _socket, head) => {
      const { socket } = incoming;
      const outgoing = new ServerResponse(incoming);
      // Node has let go of the socket, and no longer does any of this.
      socket.on("error", () => socket.destroy()).on("drain", () => outgoing.emit("drain"));
      if (head.length > 0) socket.unshift(head);
      try {
        outgoing.assignSocket(socket);
      } catch {
        // It was sent behind another request, whose answer still has the socket.
        return void socket.destroy();
      }
      outgoing.shouldKeepAlive = false;
      outgoing.once("finish", () => socket.destroySoon());
      upgradable.set(outgoing, this);
      server.emit("request", incoming, outgoing);
    });
  }

  get count(): number {
    return this.#open.size;
  }

  add(client: WebSocket): void {
    this.#open.add(client);
    // Late enough for the app's own close listener to have run.
    client.once("close", () => setImmediate(() => this.#open.delete(client)));
  }

  /** Tells each client that the server is going, so that it can connect to the next one. */
  closeAll(): void {
    for (const client of this.#open) {
      if (this.#closing.has(client)) continue;
      this.#closing.add(client);
      client.close(GOING_AWAY, "The server is stopping.");
      setTimeout(() => client.terminate(), CLOSE_TIMEOUT_MS).unref();
    }
  }
}

/** Opens the socket that a handler answers with. */
export function withWebSockets(handler: FetchHandler): FetchHandler {
  return afterAnswer(handler, (_request, response, env) => {
    const end = socketIn(response);
    if (!end) return response;
    const { outgoing } = env as HttpBindings;
    const upgrades = upgradable.get(outgoing);
    if (!upgrades) {
      throw new TypeError(
        'The app returned a WebSocket to a request without the header "Upgrade: websocket".',
      );
    }
    bridge(outgoing.req, end, response.headers, (client) => {
      // For the access log.
      outgoing.statusCode = 101;
      upgrades.add(client);
    });
    // The connection has left HTTP, so the adapter must never write to it.
    return new Promise(() => {});
  });
}
