import type { PairedSocket } from "./socket.js";

const KNOWS_SOCKETS = Symbol.for("flingkit.knowsSockets");

type Init = ResponseInit & { webSocket?: PairedSocket | null };

/** The client's end of the pair, if this is the answer to an upgrade. */
export function socketIn(response: Response): PairedSocket | null | undefined {
  return (response as Init | undefined)?.webSocket;
}

/** Lets `new Response(null, { status: 101, webSocket })` be written, copied and given headers. */
export function acceptWebSocketInResponse(): void {
  const Base = globalThis.Response;
  if (Object.hasOwn(Base, KNOWS_SOCKETS)) return;

  class Response extends Base {
    static readonly [KNOWS_SOCKETS] = true;

    constructor(body?: BodyInit | null, init?: Init) {
      const webSocket = init?.webSocket;
      super(body, webSocket ? initOfUpgrade(body, init) : init);
      if (webSocket) Object.defineProperties(this, upgradeTo(webSocket));
    }
  }
  // A reply from `fetch` is made by the class underneath. An app's own subclass keeps the usual rule.
  Object.defineProperty(Response, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this === Response) return value instanceof Base;
      return Function.prototype[Symbol.hasInstance].call(this, value);
    },
  });
  Object.defineProperty(globalThis, "Response", { value: Response });
}

/** The standard's classes refuse the status 101, so they are not told of it. */
function initOfUpgrade(body: unknown, { status, headers }: Init): ResponseInit {
  if (status !== 101) throw new RangeError("Responses with a WebSocket must have status code 101.");
  if (body !== null && body !== undefined) {
    throw new TypeError(
      "Response with null body status (101, 204, 205, or 304) cannot have a body.",
    );
  }
  return { headers: new Headers(headers) };
}

function upgradeTo(webSocket: PairedSocket): PropertyDescriptorMap {
  return {
    webSocket: { value: webSocket },
    status: { value: 101 },
    statusText: { value: "Switching Protocols" },
    ok: { value: false },
    clone: {
      value(): never {
        throw new TypeError("Cannot clone a response to a WebSocket handshake.");
      },
    },
  };
}
