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
/** How long a shutdown waits for an answer of unknown length, which may never end. */
const STREAM_GRACE_MS = 5000;
const LAST_CHUNK = "0\r\n\r\n";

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
  /** Each connection, with its latest answer. */
  readonly #sockets = new Map<Socket, ServerResponse | undefined>();
  readonly #waiting: [IncomingMessage, ServerResponse][] = [];
  #answer: RequestListener = (incoming, outgoing) => {
    if (isHealthCheck(incoming.url ?? "")) answerStarting(incoming, outgoing);
    else this.#waiting.push([incoming, outgoing]);
  };

  constructor() {
    // Node only tracks idle connections once a server listens, and under `dev` this one never does.
    this.server.emit("listening");
    this.server.on("connection", (socket) => {
      this.#sockets.set(socket, undefined);
      socket.once("close", () => this.#sockets.delete(socket));
    });
    const watch = dropStalledClients(this.server, SILENCE_MS);
    this.server.on("request", (incoming, outgoing) => {
      watch(outgoing);
      if (this.#sockets.has(incoming.socket)) this.#sockets.set(incoming.socket, outgoing);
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
    for (const socket of this.#sockets.keys()) socket.destroy();
  }

  /** Refuses new connections, closes WebSockets and streams, and ends the others as they fall idle. */
  async drain(): Promise<void> {
    this.server.close();
    const began = performance.now();
    while (this.#sockets.size > 0 || this.#upgrades.count > 0) {
      this.#upgrades.closeAll();
      this.server.closeIdleConnections();
      for (const [socket, outgoing] of this.#sockets) {
        // A browser opens connections ahead of need, and Node does not count those as idle.
        if (socket.bytesRead === 0) socket.destroy();
        else if (outgoing) endIfStream(socket, outgoing, performance.now() - began);
      }
      await sleep(10);
    }
  }
}

/** It acts on the socket, so that the app is told just as when a client leaves. */
function endIfStream(socket: Socket, outgoing: ServerResponse, waitedMs: number): void {
  // `getHeader` does not know the headers that were given to `writeHead`.
  const head = (outgoing as { _header?: string | null })._header;
  if (!head || outgoing.writableEnded || /^content-length:/im.test(head)) return;
  // A browser asks again for its events. Any other stream must not pass for complete.
  const reconnects =
    outgoing.req.method === "GET" && /^content-type: text\/event-stream/im.test(head);
  if (reconnects && socket.writable) {
    if (outgoing.chunkedEncoding) socket.write(LAST_CHUNK);
    socket.destroySoon();
  } else if (waitedMs > STREAM_GRACE_MS) socket.resetAndDestroy();
}

function answerStarting(_incoming: IncomingMessage, outgoing: ServerResponse): void {
  const { status, headers, body } = healthAnswer(["starting"]);
  outgoing.writeHead(status, headers).end(body);
}
