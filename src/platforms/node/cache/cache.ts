import CachePolicy from "http-cache-semantics";
import { forgetIfReplyVaries, isPersonal } from "../../../core/cache-rules.js";
import type { Platform } from "../../../core/platform.js";
import { currentPlatform } from "../../../core/runtime/host.js";
import { answerFrom } from "./answer.js";
import type { StoredResponse } from "./store.js";
import { LARGEST_BODY_BYTES, ResponseStore } from "./store.js";

type Key = Request | string | URL;

interface QueryOptions {
  ignoreMethod?: boolean;
}

/** One of Cloudflare's caches. The errors have workerd's messages. */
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
    const admitted = !isPersonal(request, response) && storableForm(request, response);
    const body = await readUpTo(response, admitted ? LARGEST_BODY_BYTES : 0);
    if (!admitted) return;
    if (body) store.set(name, { ...admitted, body });
    else store.take(name);
    forgetIfReplyVaries(request, () => store.take(name));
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

const PRIVATE_COOKIE = /private=set-cookie;?/i;

/** How a shared cache may keep a response. Nothing if it may not keep it at all. */
function storableForm(
  request: Request,
  response: Response,
): Omit<StoredResponse, "body"> | undefined {
  const headers = Object.fromEntries(response.headers);
  const rules = headers["cache-control"] ?? "";
  if (PRIVATE_COOKIE.test(rules)) {
    headers["cache-control"] = rules.toLowerCase().replace(PRIVATE_COOKIE, "");
    delete headers["set-cookie"];
  }
  if ("set-cookie" in headers || response.status === 204) return undefined;

  // No other header of the request decides whether a response is stored.
  const authorization = request.headers.get("authorization") ?? undefined;
  const { status } = response;
  const policy = new CachePolicy({ headers: { authorization } }, { status, headers });
  if (!policy.storable()) return undefined;
  const bornAt = Date.now() - policy.age() * 1000;
  return {
    status,
    headers: Object.entries(policy.responseHeaders() as Record<string, string>),
    bornAt,
    // Not the policy's own lifetime, which counts the stale-* directives that Cloudflare ignores.
    expiresAt: bornAt + policy.maxAge() * 1000,
  };
}

/** By platform, so that each test's app starts with empty caches. */
const stores = new WeakMap<Platform, ResponseStore>();

function currentStore(): ResponseStore {
  const platform = currentPlatform();
  const store = stores.get(platform) ?? new ResponseStore();
  stores.set(platform, store);
  return store;
}

/** Gives Node the `caches` global of Workers, unless the app has brought its own. */
export function installCaches(): void {
  (globalThis as { caches?: object }).caches ??= {
    default: new Cache(currentStore),
    open: async (name: string) => new Cache(currentStore, String(name)),
    match: notImplemented("CacheStorage", "match"),
    has: notImplemented("CacheStorage", "has"),
    delete: notImplemented("CacheStorage", "delete"),
    keys: notImplemented("CacheStorage", "keys"),
  };
}
