import { currentScope } from "../../core/runtime/scope.js";
import { CLIENT_HEADER } from "../proxy/client.js";

const [major = 0, minor = 0] = (process.versions.undici ?? "").split(".").map(Number);
const inflatesZstd = major > 7 || (major === 7 && minor >= 11);
/** The encodings that Node's `fetch` undoes. If a reply has any other, it undoes none. */
const INFLATED = new Set(["gzip", "x-gzip", "deflate", "br", ...(inflatesZstd ? ["zstd"] : [])]);

/** A `fetch` that can be given the incoming request, and whose reply can be sent on as it is. */
export function proxyingFetch(send: typeof fetch): typeof fetch {
  return async function fetch(...args) {
    const response = await send(...forwarded(args));
    return wasInflated(response) ? withHeaders(response, plainHeaders(response)) : response;
  };
}

function forwarded(args: Parameters<typeof fetch>): Parameters<typeof fetch> {
  const [input, init] = args;
  const client = currentScope().request?.headers.get(CLIENT_HEADER);
  const namesClient = (headers: unknown): boolean =>
    (headers instanceof Headers ? headers.get(CLIENT_HEADER) : Object(headers)[CLIENT_HEADER]) ===
    client;
  if (!client || ![Object(input).headers, init?.headers].some(namesClient)) return args;
  // The adapter's request is no true one until it is copied.
  const request = new Request(input, init);
  // Cloudflare refuses a request that brings this header from outside.
  request.headers.delete(CLIENT_HEADER);
  const { dispatcher } = Object(init);
  return [request, dispatcher && ({ dispatcher } as RequestInit)];
}

function wasInflated(response: Response): boolean {
  // A reply with no address was made by a mock, which inflates nothing.
  const encodings = response?.url && response.body && response.headers.get("content-encoding");
  return (
    !!encodings && encodings.split(",").every((each) => INFLATED.has(each.trim().toLowerCase()))
  );
}

/** Those of the body as it now is. They stay locked, as a Worker's are. */
function plainHeaders(response: Response): Headers {
  const headers = new Headers(response.headers);
  headers.delete("content-encoding");
  headers.delete("content-length");
  const locked = {
    value(): never {
      throw new TypeError("Can't modify immutable headers.");
    },
  };
  return Object.defineProperties(headers, { set: locked, append: locked, delete: locked });
}

// Not a new response, which would lose `url` and `redirected`.
function withHeaders(response: Response, headers: Headers): Response {
  const clone = response.clone.bind(response);
  return Object.defineProperties(response, {
    headers: { value: headers },
    clone: { value: () => withHeaders(clone(), headers) },
  });
}
