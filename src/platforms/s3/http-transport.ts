import type { IncomingMessage } from "node:http";
import { pipeline } from "node:stream/promises";
import { messageOf } from "../../core/errors.js";
import { chunksOf, streamOf } from "../../core/streams.js";
import { type HttpReply, NetworkError, type Transport } from "./client.js";

/** A connection on which nothing moves for this long is given up. */
const IDLE_MS = 120_000;

export const httpTransport: Transport = async (url, { method, headers, body }) => {
  const { request } = await (url.startsWith("https:") ? import("node:https") : import("node:http"));
  return new Promise<HttpReply>((resolve, reject) => {
    const outgoing = request(url, { method, headers: Object.fromEntries(headers) });
    outgoing.setTimeout(IDLE_MS, () => outgoing.destroy(new Error("The connection timed out")));
    outgoing.on("error", (cause) => reject(networkError(cause)));
    outgoing.on("response", (incoming) => resolve(toReply(incoming)));
    if (!(body instanceof ReadableStream)) return void outgoing.end(body);

    async function* sent(stream: ReadableStream): AsyncGenerator<Uint8Array> {
      try {
        yield* chunksOf(stream);
      } catch (error) {
        // First, so that the caller gets its own stream's error rather than a broken connection.
        reject(error);
        throw error;
      }
    }
    pipeline(sent(body), outgoing).catch((cause: unknown) => reject(networkError(cause)));
  });
};

function toReply(incoming: IncomingMessage): HttpReply {
  const headers = new Headers();
  for (const [name, value] of Object.entries(incoming.headers)) headers.set(name, String(value));
  // A body that is never read must not keep a script from ending.
  const socket = incoming.socket.unref();
  async function* received(): AsyncGenerator<Uint8Array> {
    if (!incoming.complete) socket.ref();
    try {
      yield* incoming;
    } catch (cause) {
      throw networkError(cause);
    }
  }
  const body = streamOf(received(), () => incoming.destroy());
  return { status: incoming.statusCode ?? 0, headers, body };
}

function networkError(cause: unknown): NetworkError {
  return new NetworkError(messageOf(cause) || "The connection failed", { cause });
}
