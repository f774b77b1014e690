import type { ServerResponse } from "node:http";
import type { HttpBindings } from "@hono/node-server";
import { failures } from "../core/runtime/failures.js";
import { runInScope } from "../core/runtime/scope.js";
import { lengthOf } from "../core/streams.js";
import { isBinary } from "../core/text/encoding.js";
import { answerFailure, assertSendable } from "../modules/http/errors.js";
import { plainHeadersOf } from "../modules/http/plain-headers.js";
import { afterAnswer, type FetchHandler } from "./fetch-handler.js";
import { withWholeBody } from "./request-body.js";
import { isPastAscii } from "./workers/headers.js";
import { bodyOf, isUntouched, useWorkersMessages } from "./workers/messages.js";

const WAS_SENT = Symbol("wasSent");
const NOT_IN_HEADER = /[^\t -~\x80-\uffff]/;
const MANUAL: PropertyDescriptor = { value: "manual" };
const CLONE: PropertyDescriptor = {
  // The adapter's clone may have the headers as they once were.
  value(this: Request): Request {
    const clone: Request = Object.getPrototypeOf(this).clone.call(this);
    return new Request(clone, { headers: this.headers, redirect: this.redirect });
  },
};

/** Hands over the adapter's requests, and sends the responses, as workerd would. */
export function asInWorkerd(handler: FetchHandler): FetchHandler {
  return afterAnswer(
    (request, env) => handler(receive(request, env as HttpBindings), env),
    sendOrFail,
  );
}

function receive(request: Request, { incoming, outgoing }: HttpBindings): Request {
  // The app may have started an adapter of its own.
  useWorkersMessages();
  // A route that passes the request to `fetch` passes a redirect on to its client.
  Object.defineProperty(request, "redirect", MANUAL);
  Object.defineProperty(request, "clone", CLONE);
  // Iterating makes the adapter switch to real `Headers`, which decode UTF-8.
  if (incoming.rawHeaders.some(isPastAscii)) request.headers.keys();
  // Node tells nothing to an answer that waits behind another, so the signal would never fire.
  if (!outgoing.socket) {
    incoming.once("close", () => {
      if (incoming.socket.destroyed && !outgoing.socket) outgoing.emit("close");
    });
  }
  return withWholeBody(request, incoming);
}

function sendOrFail(request: Request, response: Response, env: object): Response {
  try {
    return send(request, response, env);
  } catch (error) {
    return answerFailure(request, error);
  }
}

function send(request: Request, response: Response & { [WAS_SENT]?: true }, env: object): Response {
  // It would bring along the headers that were set for an earlier client.
  if (response[WAS_SENT] && response.body) {
    throw new TypeError("This Response was sent already. Make a new one for each request.");
  }
  response[WAS_SENT] = true;
  if (!isUntouched(response)) assertSendable(response);
  if (failures.tell && bodyOf(response) instanceof ReadableStream)
    watchStream(request, env as HttpBindings);
  if (plainHeadersOf(response)) return response;
  const values = [...response.headers.values()];
  if (values.some((value) => NOT_IN_HEADER.test(value)))
    throw new TypeError("A header of this Response has a control character.");
  if (values.some(isPastAscii)) sendHeadAlone(env as HttpBindings);
  if (!hasFalseFraming(request, response)) return response;
  // A reply from `fetch` has true framing, and headers that cannot be changed.
  if (response.url) return response;
  response.headers.delete("transfer-encoding");
  response.headers.delete("content-length");
  return response;
}

/** The adapter logs a body that fails, and destroys the answer with its error. */
function watchStream(request: Request, { outgoing }: HttpBindings): void {
  outgoing.once("close", () => {
    const { errored } = outgoing;
    if (errored) void runInScope({ request }, () => failures.tell?.(errored, { source: "stream" }));
  });
}

/** Node would otherwise join the head to a body of text, and encode its bytes a second time. */
function sendHeadAlone({ outgoing }: HttpBindings): void {
  const { writeHead } = outgoing;
  outgoing.writeHead = (...args: unknown[]): ServerResponse => {
    Reflect.apply(writeHead, outgoing, args);
    outgoing.write("", "latin1");
    return outgoing;
  };
}

/**
 * Only the body decides its length. One that was copied from another response would cut the
 * body short, or spill the rest into the next answer on the connection.
 */
function hasFalseFraming({ method }: Request, response: Response): boolean {
  if (response.headers.has("transfer-encoding")) return true;
  const declared = response.headers.get("content-length");
  return declared !== null && method !== "HEAD" && declared !== `${sizeOf(bodyOf(response))}`;
}

function sizeOf(body: unknown): number | undefined {
  if (body instanceof ReadableStream) return lengthOf(body);
  if (typeof body === "string") return Buffer.byteLength(body);
  if (body instanceof Blob) return body.size;
  if (isBinary(body)) return body.byteLength;
  return body ? undefined : 0;
}
