import type { IncomingMessage } from "node:http";
import { createRequire } from "node:module";
import type { WebSocket } from "ws";
import { boundedSender } from "./backlog.js";
import { type Frame, messageFrame, NO_CLOSE, NO_CODE } from "./frames.js";
import type { Channel, PairedSocket } from "./socket.js";

/** Cloudflare's limit. A larger message closes the connection with the code 1009. */
const MAX_MESSAGE_BYTES = 32 * 1024 * 1024;
/** So that a client which vanishes is noticed in the end. */
const KEEP_ALIVE_MS = 60_000;
const HANDSHAKE_HEADER = /^(connection|upgrade|content-length|transfer-encoding|sec-websocket-.*)$/;

/** Completes the handshake, and joins the client's end of a pair to the real client. */
export function bridge(
  incoming: IncomingMessage,
  end: PairedSocket,
  headers: Headers,
  onOpen: (client: WebSocket) => void,
): void {
  const { inbox, outbox } = end.release();
  const { socket } = incoming;
  const neverOpened = (): void => outbox.write({ type: "lost" });
  if (socket.destroyed) {
    neverOpened();
    return;
  }
  socket.once("close", neverOpened);

  const server = new (loadWs().WebSocketServer)({
    noServer: true,
    clientTracking: false,
    autoPong: false,
    maxPayload: MAX_MESSAGE_BYTES,
    handleProtocols: () => headers.get("sec-websocket-protocol") ?? false,
  });
  server.on("headers", (lines) => {
    headers.forEach((value, name) => {
      if (!HANDSHAKE_HEADER.test(name)) lines.push(`${name}: ${value}`);
    });
  });
  server.handleUpgrade(incoming, socket, Buffer.alloc(0), (client) => {
    socket.off("close", neverOpened).setKeepAlive(true, KEEP_ALIVE_MS);
    onOpen(client);
    listen(client, outbox);
    const send = boundedSender(client);
    client.on("ping", (data) => send(data, "pong"));
    inbox.read((frame) => (frame.type === "message" ? send(frame.data) : finish(client, frame)));
  });
}

function listen(client: WebSocket, outbox: Channel): void {
  // Until the app accepts its end, what the client sends waits in the network and not in memory.
  if (!outbox.hasReader) client.pause();
  outbox.onRead = () => client.resume();
  client
    .on("message", (data, isBinary) => outbox.write(messageFrame(isBinary ? data : String(data))))
    .on("error", (error) => outbox.write({ type: "lost", error }))
    .on("close", (code, reason) =>
      outbox.write(
        code === NO_CLOSE ? { type: "lost" } : { type: "close", code, reason: `${reason}` },
      ),
    );
}

function finish(client: WebSocket, frame: Frame): void {
  if (frame.type === "close") client.close(sendable(frame.code), frame.reason);
  // A client that broke the protocol is already being told so.
  else if (client.readyState === client.OPEN) client.terminate();
}

/** workerd also sends the codes that the protocol keeps for later, which `ws` refuses. */
function sendable(code: number): number | undefined {
  if (code === NO_CODE) return undefined;
  return code > 1015 && code < 3000 ? 1002 : code;
}

/** Loaded on first use, since most apps have no sockets. */
export function loadWs(): typeof import("ws") {
  return createRequire(import.meta.url)("ws");
}
