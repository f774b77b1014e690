import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerResponse,
} from "node:http";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { healthAnswer, isHealthCheck } from "../modules/http/health.js";
import { dropStalledClients } from "./stalled-clients.js";
import { Upgrades, WebSocketAwareMessage } from "./websocket/upgrades.js";

/** How long a client may stall in the middle of a request or an answer. nginx allows the same. */
const SILENCE_MS = 60_000;

/**
 * The HTTP side of a server. It can take its port before there is an app to answer, so that a
 * server which cannot have the port has changed nothing. Requests wait until `open` is called.
 */
export class HttpServer {
  // Uploads may take longer than Node's five minutes, and a proxy's idle connections outlive 5 s.
  readonly server: Server = createServer({
    IncomingMessage: WebSocketAwareMessage,
    requestTimeout: 0,
    headersTimeout: SILENCE_MS,
    keepAliveTimeout: 65_000,
  });
  readonly #upgrades = new Upgrades(this.server);
  readonly #sockets = new Set<Socket>();
  readonly #waiting: [IncomingMessage, ServerResponse][] = [];
  #answer: RequestListener = (incoming, outgoing) => {
    if (isHealthCheck(incoming.url ?? "")) answerStarting(incoming, outgoing);
    else this.#waiting.push([incoming, outgoing]);
  };

  constructor() {
    // Node only tracks idle connections once a server listens, and under `dev` this one never does.
    this.server.emit("listening");
    this.server.on("connection", (socket) => {
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
    const watch = dropStalledClients(this.server, SILENCE_MS);
    this.server.on("request", (incoming, outgoing) => {
      watch(outgoing);
      this.#answer(incoming, outgoing);
    });
  }

  /** Answers requests from now on, first those that have been waiting. */
  open(answer: RequestListener): void {
    this.#answer = answer;
    for (const [incoming, outgoing] of this.#waiting.splice(0)) {
      if (!incoming.socket.destroyed) answer(incoming, outgoing);
    }
  }

  /** Gives the port back after a failed start. Whoever was waiting is told to try again. */
  abandon(): void {
    this.open(answerStarting);
    this.server.close();
    this.cutOff();
  }

  /** Ends every connection now, WebSockets included. */
  cutOff(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Refuses new connections, closes WebSockets, and ends the others as they fall idle. */
  async drain(): Promise<void> {
    this.server.close();
    while (this.#sockets.size > 0 || this.#upgrades.count > 0) {
      this.#upgrades.closeAll();
      this.server.closeIdleConnections();
      // A browser opens connections ahead of need, and Node does not count those as idle.
      for (const socket of this.#sockets) if (socket.bytesRead === 0) socket.destroy();
      await sleep(10);
    }
  }
}

function answerStarting(_incoming: IncomingMessage, outgoing: ServerResponse): void {
  const { status, headers, body } = healthAnswer(["starting"]);
  outgoing.writeHead(status, headers).end(body);
}
