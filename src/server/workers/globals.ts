import { shared } from "../../core/runtime/shared.js";
import { loadWs } from "../websocket/bridge.js";
import { READY_STATES, WebSocketPair } from "../websocket/socket.js";
import { addRequestCf } from "./cf.js";
import { proxyingFetch } from "./fetch.js";
import { readFormsAsWorkerd } from "./form-data.js";
import { useWorkersMessages } from "./messages.js";
import { FixedLengthStream, IdentityTransformStream } from "./streams.js";
import { extendSubtleCrypto } from "./subtle.js";

/** Gives Node what a Worker's requests, responses, streams, sockets and crypto have. It is safe to call again. */
export function addWorkersGlobals(): void {
  shared("workersGlobals", () => {
    addRequestCf();
    readFormsAsWorkerd();
    extendSubtleCrypto();
    globalThis.fetch = proxyingFetch(globalThis.fetch);
    define("WebSocketPair", WebSocketPair);
    define("FixedLengthStream", FixedLengthStream);
    define("IdentityTransformStream", IdentityTransformStream);
    if (globalThis.WebSocket) addStateNames(WebSocket);
    else addWebSocket();
    return true;
  });
  useWorkersMessages();
}

/** Node 20 has none, and apps compare a socket's state with `WebSocket.OPEN`. */
function addWebSocket(): void {
  Object.defineProperty(globalThis, "WebSocket", {
    configurable: true,
    get: () => define("WebSocket", addStateNames(loadWs().WebSocket)),
    set: (value: unknown) => void define("WebSocket", value),
  });
}

function addStateNames(target: object): object {
  const states = Object.entries(READY_STATES).map(([name, value]) => [
    `READY_STATE_${name}`,
    value,
  ]);
  return Object.assign(target, Object.fromEntries(states));
}

function define<T>(name: string, value: T): T {
  Object.defineProperty(globalThis, name, { value, writable: true, configurable: true });
  return value;
}
