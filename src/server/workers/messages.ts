// The adapter's Request and Response are quick because they copy and check nothing until they are
// sent. These go on top of them, or of Node's, and behave as a Worker's do.
import { Readable } from "node:stream";
import { PLAIN_HEADERS, type PlainHeaders } from "../../modules/http/plain-headers.js";
import { initOfUpgrade, type SocketInit, upgradeTo } from "../websocket/response.js";
import { encodeHeaders } from "./headers.js";

const IS_OURS = Symbol.for("flingkit.messageClass");
const GIVEN_BODY = Symbol.for("flingkit.givenBody");
const NO_HEADERS: PlainHeaders = {};
const PRINTABLE = /^[ -~]*$/;
const FRAMING = new Set(["content-length", "transfer-encoding"]);
const TEXT = "text/plain;charset=UTF-8";
const EMPTY_STATUSES = new Set([204, 205, 304]);

/** The adapter keeps a response's status, body and headers under this key until its body is asked for. */
let partsKey: symbol | undefined;

/** Replaces the globals, unless they are ours already. The adapter puts its own back when it starts. */
export function useWorkersMessages(): void {
  if (Object.hasOwn(Response, IS_OURS)) return;
  [partsKey] = Object.getOwnPropertySymbols(new Response());
  replaceGlobal("Request", requestOver(Request));
  replaceGlobal("Response", responseOver(Response));
}

/** The body as it was given. Asking for `response.body` would make the response slow to send. */
export function bodyOf(response: Response): unknown {
  return GIVEN_BODY in response ? response[GIVEN_BODY] : response.body;
}

/** Whether nothing has read the body. Asking for `response.bodyUsed` would make it slow to send. */
export function isUntouched(response: Response): boolean {
  const parts: unknown = partsKey && Reflect.get(response, partsKey);
  return Array.isArray(parts) && !parts[1]?.locked;
}

function replaceGlobal(name: "Request" | "Response", Ours: object): void {
  const Base = globalThis[name];
  Object.defineProperty(Ours, IS_OURS, { value: true });
  // A clone or a reply from `fetch` is of the class underneath. An app's subclass keeps the usual rule.
  Object.defineProperty(Ours, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this === Ours) return value instanceof Base;
      return Function.prototype[Symbol.hasInstance].call(this, value);
    },
  });
  Object.defineProperty(globalThis, name, { value: Ours });
}

function requestOver(Base: typeof Request): object {
  return class Request extends Base {
    constructor(input: RequestInfo | URL, init?: RequestInit) {
      // The adapter would copy the headers as they once were, without what a middleware has changed.
      const from = input instanceof Base ? input : undefined;
      const headers = encodeHeaders(init?.headers ?? from?.headers);
      super(input, init instanceof Base ? init : { redirect: from?.redirect, ...init, headers });
    }
  };
}

function responseOver(Base: typeof Response): object {
  return class Response extends Base {
    declare [PLAIN_HEADERS]: PlainHeaders | undefined;
    declare [GIVEN_BODY]: unknown;

    static override json(data: unknown, init?: ResponseInit): globalThis.Response {
      return Base.json(data, init && copyInit(null, init));
    }

    constructor(given?: BodyInit | null, init?: SocketInit) {
      const webSocket = init?.webSocket;
      const own = copyInit(given, webSocket ? initOfUpgrade(given, init) : init);
      const body = copyBody(given, own.status);
      super(body, own);
      const { headers = NO_HEADERS } = own;
      this[PLAIN_HEADERS] = headers instanceof Headers ? undefined : headers;
      this[GIVEN_BODY] = body;
      if (webSocket) Object.defineProperties(this, upgradeTo(webSocket));
      // Asking for the body makes Node's own class copy or refuse it now.
      if (!isOrdinary(body, own.status)) void this.body;
    }

    override get headers(): Headers {
      this[PLAIN_HEADERS] = undefined;
      return super.headers;
    }
  };
}

type CopiedHeaders = Headers | PlainHeaders | undefined;

function copyInit(body: unknown, init?: ResponseInit): ResponseInit & { headers: CopiedHeaders } {
  const headers = copyHeaders(body, init?.headers);
  return { status: init?.status, statusText: init?.statusText, headers };
}

function copyHeaders(body: unknown, given: HeadersInit | undefined): CopiedHeaders {
  const isText = typeof body === "string";
  // The adapter would call any other body text too.
  if (given === undefined) return isText || !body ? undefined : NO_HEADERS;
  // What `c.json()` and the like give.
  const type = (given as Record<string, unknown> | null)?.["Content-Type"];
  if (typeof type === "string" && PRINTABLE.test(type) && Object.keys(given).length === 1) {
    return { "Content-Type": type };
  }
  const source = given instanceof Headers ? given : new Headers(given);
  const plain = toPlain(source);
  // With no type, a browser could take a user's text for a page.
  const lacksType = isText && !source.has("content-type");
  if (plain) return lacksType ? { ...plain, "content-type": TEXT } : plain;
  const copy = source === given ? new Headers(source) : source;
  if (lacksType) copy.set("content-type", TEXT);
  return copy;
}

/** Undefined if a header is repeated, or needs care when it is sent. */
function toPlain(headers: Headers): PlainHeaders | undefined {
  const plain: Record<string, string> = {};
  for (const [name, value] of headers) {
    if (name in plain || FRAMING.has(name) || !PRINTABLE.test(value)) return undefined;
    plain[name] = value;
  }
  return plain;
}

function copyBody(body: BodyInit | null | undefined, status = 200): BodyInit | null | undefined {
  if (body === "" && EMPTY_STATUSES.has(status)) return null;
  return body instanceof Uint8Array ? new Uint8Array(body) : body;
}

function isOrdinary(body: unknown, status = 200): boolean {
  if (!(Number.isInteger(status) && status >= 200 && status < 600)) return false;
  if (body === null || body === undefined) return true;
  if (EMPTY_STATUSES.has(status)) return false;
  if (typeof body === "string" || body instanceof Uint8Array || body instanceof Blob) return true;
  return body instanceof ReadableStream && !body.locked && !Readable.isDisturbed(body as never);
}
