import type { HttpBindings } from "@hono/node-server";
import { HTTPException } from "hono/http-exception";
import type { FetchHandler } from "./fetch-handler.js";

/** What Cloudflare allows any request on its free and pro plans. */
const MAX_BODY_BYTES = 100_000_000;
const READERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

/** Refuses to read a large body into memory. One that is streamed may have any size. */
export function withBodyLimit(handler: FetchHandler): FetchHandler {
  return (request, env) => {
    const { headers } = (env as HttpBindings).incoming;
    const declared = Number(headers["content-length"] ?? 0);
    if (declared > MAX_BODY_BYTES || headers["transfer-encoding"]) limitReaders(request, declared);
    return handler(request, env);
  };
}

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
