import { isPersonal } from "../../../core/cache-rules.js";
import { admit } from "./admit.js";
import { answerFrom } from "./answer.js";
import { LARGEST_BODY_BYTES, type ResponseStore } from "./store.js";

type Key = Request | string | URL;

interface QueryOptions {
  ignoreMethod?: boolean;
}

/** One of Cloudflare's caches. The errors have workerd's words. */
export class Cache {
  readonly #name: string | undefined;
  readonly #store: () => ResponseStore;

  /** The default cache has no name. */
  constructor(store: () => ResponseStore, name?: string) {
    this.#store = store;
    this.#name = name;
  }

  async match(key: Key, options?: QueryOptions): Promise<Response | undefined> {
    const request = toRequest(key);
    if (!countsAsGet(request, options)) return undefined;
    const stored = this.#store().get(this.#keyOf(request));
    return stored && answerFrom(stored, request.headers);
  }

  async put(key: Key, response: Response): Promise<void> {
    const request = toRequest(key);
    assertCacheable(request, response);
    if (response.status === 304) return;
    const [store, name] = [this.#store(), this.#keyOf(request)];
    const admitted = !isPersonal(request, response) && admit(request, response);
    const body = await readUpTo(response, admitted ? LARGEST_BODY_BYTES : 0);
    if (!admitted) return;
    if (body) store.set(name, { ...admitted, body });
    else store.take(name);
  }

  async delete(key: Key, options?: QueryOptions): Promise<boolean> {
    const request = toRequest(key);
    return countsAsGet(request, options) && this.#store().take(this.#keyOf(request)) !== undefined;
  }

  add = notImplemented("Cache", "add");
  addAll = notImplemented("Cache", "addAll");
  keys = notImplemented("Cache", "keys");
  matchAll = notImplemented("Cache", "matchAll");

  #keyOf({ url }: Request): string {
    return JSON.stringify([this.#name, url.split("#", 1)[0]]);
  }
}

/** A method that browsers have and Workers lacks. */
export function notImplemented(type: string, method: string): () => never {
  return () => {
    throw new Error(`Failed to execute '${method}' on '${type}': the method is not implemented.`);
  };
}

function toRequest(key: Key): Request {
  if (typeof key === "object" && "method" in key) return key;
  if (URL.canParse(key)) return new Request(key);
  throw new TypeError(`Invalid URL: ${key}`);
}

function countsAsGet({ method }: Request, options: QueryOptions = {}): boolean {
  for (const field of ["ignoreSearch", "ignoreVary", "cacheName"]) {
    if (Reflect.get(options, field) === undefined) continue;
    throw new Error(`The '${field}' field on 'CacheQueryOptions' is not implemented.`);
  }
  return method === "GET" || Boolean(options.ignoreMethod);
}

function assertCacheable({ method }: Request, response: Response): void {
  if (response.type === "error") throw new TypeError("Cache is unable to store an error response");
  if (method !== "GET") throw new TypeError("Cannot cache response to non-GET request.");
  if (response.status === 206) {
    throw new TypeError("Cannot cache response to a range request (206 Partial Content).");
  }
  if (response.headers.get("vary")?.includes("*")) {
    throw new TypeError("Cannot cache response with 'Vary: *' header.");
  }
  if (response.bodyUsed) {
    throw new TypeError(
      "Body has already been used. It can only be used once. Use tee() first if you need to read it twice.",
    );
  }
}

async function readUpTo(
  { body }: Response,
  limit: number,
): Promise<Uint8Array<ArrayBuffer> | undefined> {
  const reader = body?.getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) {
    chunks.push(read.value);
    size += read.value.length;
    if (size <= limit) continue;
    // Not awaited: cancelling a clone ends only when the original has been read.
    reader?.cancel().catch(() => {});
    return undefined;
  }
  // Not from Node's pool of buffers, of which a small entry would keep a whole slab alive.
  const whole = new Uint8Array(size);
  let at = 0;
  for (const chunk of chunks) {
    whole.set(chunk, at);
    at += chunk.length;
  }
  return whole;
}
