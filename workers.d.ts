// Add "flingkit/workers" to `types` in tsconfig.json, unless the project has Cloudflare's own types.

declare module "cloudflare:workers" {
  /**
   * The same as `c.env`. It can be read while a module loads, though data cannot.
   * @example const greeting = await env.KV.get("greeting");
   */
  export const env: import("flingkit").Bindings;
  /**
   * Lets the work go on after the response, as `c.executionCtx.waitUntil` does.
   * @example waitUntil(kv.put("last-visit", new Date().toISOString()));
   */
  export function waitUntil(work: Promise<unknown>): void;
}

/** One end of a `WebSocketPair`. */
interface PairedWebSocket extends WebSocket {
  /** Starts using this end in the app. The other end goes into the response. */
  accept(): void;
}

declare const WebSocketPair: new () => { 0: PairedWebSocket; 1: PairedWebSocket };

interface SubtleCrypto {
  /** Compares bytes in constant time. It throws if their lengths differ. */
  timingSafeEqual(a: ArrayBuffer | ArrayBufferView, b: ArrayBuffer | ArrayBufferView): boolean;
}

interface ResponseInit {
  /** The client's end of a `WebSocketPair`. The status must be 101. */
  webSocket?: WebSocket | null;
}

interface Response {
  readonly webSocket?: PairedWebSocket | null;
}

interface Request {
  /** What Cloudflare knows of the client. On Node, these are placeholders. */
  readonly cf?: {
    readonly colo: string;
    readonly country?: string;
    readonly region?: string;
    readonly city?: string;
    readonly timezone?: string;
    readonly [name: string]: unknown;
  };
}
