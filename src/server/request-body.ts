import type { IncomingMessage } from "node:http";
import { HTTPException } from "hono/http-exception";
import { streamOf } from "../core/streams.js";

/** What Cloudflare allows any request on its free and pro plans. */
const MAX_BODY_BYTES = 100_000_000;
const READERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;
const BODILESS_METHODS = new Set(["GET", "HEAD", "TRACE"]);

/**
 * Gives a request a body that is whole or fails, however late it is read. The adapter's own
 * ends as if nothing were amiss once Node has dropped the connection or discarded what was unread.
 */
export function withWholeBody(request: Request, incoming: IncomingMessage): Request {
  if (BODILESS_METHODS.has(request.method)) return request;
  if (!incoming.complete) return withArrivingBody(request, incoming);
  keepBody(incoming);
  return request;
}

/** The adapter reads `rawBody` in place of the connection, and stays quick. */
function keepBody(incoming: IncomingMessage & { rawBody?: Buffer }): void {
  const bytes: Buffer | null = incoming.read();
  if (!bytes) return;
  // For an app that reads `c.env.incoming` itself.
  incoming.unshift(bytes);
  // Node may have cut it from a pool, where the bytes of other requests lie.
  const isPooled = bytes.length < bytes.buffer.byteLength;
  incoming.rawBody = isPooled ? Buffer.from(new Uint8Array(bytes).buffer) : bytes;
}

function withArrivingBody(quick: Request, incoming: IncomingMessage): Request {
  const { url, method, headers, redirect, signal } = quick;
  const request = new Request(url, {
    method,
    headers,
    redirect,
    signal,
    body: streamOf(arriving(incoming)),
  });
  // A request's own signal follows the given one only until the request is collected.
  Object.defineProperty(request, "signal", { value: signal });
  const declared = Number(incoming.headers["content-length"] ?? 0);
  if (declared > MAX_BODY_BYTES || declared === 0) limitReaders(request, declared);
  return request;
}

async function* arriving(incoming: IncomingMessage): AsyncGenerator<Uint8Array> {
  if (incoming.readableFlowing || incoming.readableDidRead) {
    throw new TypeError("The request's body is gone. Read it once, before the response is sent.");
  }
  const { socket } = incoming;
  let wake = (): void => {};
  const onChange = (): void => wake();
  // While this listener is there, Node cannot discard the rest.
  incoming.on("readable", onChange);
  socket.on("close", onChange);
  try {
    for (;;) {
      const chunk: Buffer | null = incoming.read();
      if (chunk) yield new Uint8Array(chunk);
      else if (incoming.complete) return;
      else if (socket.destroyed) throw new TypeError("The request's body was cut short.");
      else {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    }
  } finally {
    incoming.off("readable", onChange);
    socket.off("close", onChange);
  }
}

/** Refuses to read a large body into memory. One that is streamed may have any size. */
function limitReaders(request: Request, declared: number): void {
  const read = async (): Promise<Response> => {
    if (declared > MAX_BODY_BYTES) throw tooLarge();
    const chunks: Uint8Array[] = [];
    let size = 0;
    // Cancelling the stream would close the connection before the answer is out.
    for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
      size += chunk.length;
      if (size > MAX_BODY_BYTES) break;
      chunks.push(chunk);
    }
    if (size > MAX_BODY_BYTES) {
      // Left unread, the rest would get the connection closed under the client's next request.
      request.body?.pipeTo(new WritableStream()).catch(() => {});
      throw tooLarge();
    }
    return new Response(Buffer.concat(chunks), { headers: request.headers });
  };
  for (const name of READERS) {
    Object.defineProperty(request, name, { value: async () => (await read())[name]() });
  }
}

function tooLarge(): HTTPException {
  return new HTTPException(413, { message: "The request body is over the limit of 100 MB" });
}
