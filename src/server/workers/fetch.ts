import { currentScope } from "../../core/runtime/scope.js";
import { knownToHave } from "../../core/streams.js";
import { CLIENT_HEADER } from "../proxy/client.js";

const [major = 0, minor = 0] = (process.versions.undici ?? "").split(".").map(Number);
const inflatesZstd = major > 7 || (major === 7 && minor >= 11);
/** The encodings that Node's `fetch` undoes. If a reply has any other, it undoes none. */
const INFLATED = new Set(["gzip", "x-gzip", "deflate", "br", ...(inflatesZstd ? ["zstd"] : [])]);

/** A `fetch` that can be given the incoming request, and whose reply can be sent on as it is. */
export function proxyingFetch(send: typeof fetch): typeof fetch {
  return async function fetch(...args) {
    const response = await send(...forwarded(args));
    if (wasInflated(response)) return withHeaders(response, plainHeaders(response));
    const length = response?.url && response.headers.get("content-length");
    if (length && response.body) knownToHave(Number(length), response.body);
    return response;
  };
}

function forwarded(args: Parameters<typeof fetch>): Parameters<typeof fetch> {
  const [input, init] = args;
  if (!(input instanceof Request) && !init?.headers) return args;
  // The adapter's request is no true one until it is copied, and the copy encodes the headers.
  const request = new Request(input, init);
  const client = currentScope().request?.headers.get(CLIENT_HEADER);
  // Cloudflare refuses a request that brings this header from outside.
  if (request.headers.get(CLIENT_HEADER) === client) request.headers.delete(CLIENT_HEADER);
  // The signal is given again, since a request follows it only until it is collected.
  const { dispatcher, signal = Object(input).signal } = Object(init);
  return [request, { dispatcher, signal } as RequestInit];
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
