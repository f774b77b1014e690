import { createHash } from "node:crypto";
import { format } from "node:util";
import { Hono } from "hono";
import { ok } from "./envelope.js";

const WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const [CLOSE, PING, PONG] = [0x88, 0x89, 0x8a];

function textFrame(text: string) {
  const payload = Buffer.from(text);
  return Buffer.concat([Buffer.of(0x81, 126, payload.length >> 8, payload.length), payload]);
}

/** Workers Logs and tails, both fed by workerd's own trace events. */
export class Logs {
  readonly tails = new Set();
  readonly newestFirst = [];
  /** Cloudflare keeps the results of each query that is not a dry run. */
  savedQueries = 0;

  readonly #service;

  /** `service` gives the name of the Worker that is running. */
  constructor(service: () => string) {
    this.#service = service;
  }

  // By hand, since wrangler sends a frame without a mask, which WebSocket libraries refuse.
  readonly openTail = ({ headers }, socket) => {
    const accept = createHash("sha1")
      .update(headers["sec-websocket-key"] + WEBSOCKET_GUID)
      .digest("base64");
    socket.write(
      `HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Protocol: trace-v1\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`,
    );
    this.tails.add(socket);
    for (const event of ["end", "error"])
      socket.on(event, () => this.tails.delete(socket.destroy()));
    socket.on("data", (frame) => {
      if (frame[0] === CLOSE) socket.end(Buffer.of(CLOSE, 0));
      if (frame[0] !== PING) return;
      const payload = frame.subarray(6).map((byte, at) => byte ^ frame[2 + (at % 4)]);
      socket.write(Buffer.of(PONG, payload.length, ...payload));
    });
  };

  readonly record = (trace) => {
    for (const tail of this.tails) tail.write(textFrame(JSON.stringify(trace)));
    const requestId = crypto.randomUUID().slice(0, 16);
    const store = (timestamp: number, metadata: object) =>
      this.newestFirst.unshift({
        timestamp,
        $workers: { outcome: trace.outcome },
        $metadata: { id: crypto.randomUUID(), service: this.#service(), requestId, ...metadata },
      });
    store(trace.eventTimestamp, {
      type: "cf-worker-event",
      level: "info",
      message: trace.event?.request?.url,
    });
    for (const { timestamp, level, message } of trace.logs) {
      store(timestamp, { type: "cf-worker", level, message: format(...message) });
    }
  };

  readonly routes = new Hono().post("/workers/observability/telemetry/query", async (c) => {
    const { timeframe, parameters, offset, limit, dry } = await c.req.json();
    if (!dry) this.savedQueries++;
    const passes = (event) =>
      event.timestamp >= timeframe.from &&
      event.timestamp <= timeframe.to &&
      parameters.filters.every(
        ({ key, operation, value }) =>
          (key.split(".").reduce((part, name) => part?.[name], event) === value) ===
          (operation === "eq"),
      );
    const events = this.newestFirst.filter(passes);
    const start = events.findIndex(({ $metadata }) => $metadata.id === offset) + 1;
    return ok({
      events: { count: events.length, events: events.slice(start, start + Math.min(limit, 2)) },
    });
  });
}
