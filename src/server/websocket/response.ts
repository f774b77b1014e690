import type { PairedSocket } from "./socket.js";

export type SocketInit = ResponseInit & { webSocket?: PairedSocket | null };

/** The client's end of the pair, if this is the answer to an upgrade. */
export function socketIn(response: Response): PairedSocket | null | undefined {
  return (response as SocketInit).webSocket;
}

/** The standard's classes refuse the status 101, so they are not told of it. */
export function initOfUpgrade(body: unknown, { status, headers }: SocketInit): ResponseInit {
  if (status !== 101) throw new RangeError("Responses with a WebSocket must have status code 101.");
  if (body !== null && body !== undefined) {
    throw new TypeError(
      "Response with null body status (101, 204, 205, or 304) cannot have a body.",
    );
  }
  return { headers: new Headers(headers) };
}

export function upgradeTo(webSocket: PairedSocket): PropertyDescriptorMap {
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
