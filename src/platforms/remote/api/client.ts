import { setTimeout as sleep } from "node:timers/promises";
import pRetry from "p-retry";
import { causeChain, codeOf } from "../../../core/errors.js";
import { currentIo } from "../../../core/project/io.js";
import { sizeOf } from "../../../core/r2/arguments.js";
import type { Content } from "../../../core/r2/driver.js";
import { log } from "../../../core/runtime/log.js";
import { readAll } from "../../../core/streams.js";
import { type HttpReply, NetworkError } from "../../s3/client.js";
import { httpTransport } from "../../s3/http-transport.js";
import {
  explainRefusal,
  outcomeUnknown,
  Refusal,
  refusalOf,
  repeatedPage,
  unreachable,
} from "./errors.js";
import { authHeaders, type Credentials } from "./login.js";
import type { PageQuery } from "./shapes.js";

const FIRST_DELAY_MS = 250;
const BACKOFF = { retries: 3, minTimeout: FIRST_DELAY_MS, randomize: true };
/** Past its rate limit, the API turns everything away for five minutes. */
const LONGEST_LIMITED_MS = 6 * 60_000;
const NEVER_SENT = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN"];

export interface ApiRequest {
  readonly method?: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  readonly query?: Record<string, string | number | undefined>;
  readonly headers?: HeadersInit;
  readonly json?: unknown;
  /** Called for each attempt. A stream must have a known length. */
  readonly body?: () => Content;
  /** Marks a POST that changes nothing, and so may be repeated. */
  readonly isRead?: boolean;
}

export interface Envelope<T> {
  result: T;
  result_info?: {
    cursor?: string;
    is_truncated?: boolean;
    delimited?: string[];
    total_count?: number;
    total_pages?: number;
  };
}

/**
 * Cloudflare's REST API. A read is repeated after any temporary failure. A write is repeated only
 * when the API has said that it did nothing.
 */
export class CloudflareApi {
  readonly #base: string;
  readonly #renew: () => Promise<Credentials>;
  #credentials: Credentials;

  /** `prefix` goes before each path. `renew` replaces a login that expires midway. */
  constructor(prefix: string, credentials: Credentials, renew: () => Promise<Credentials>) {
    const root = currentIo().env.CLOUDFLARE_API_BASE_URL || "https://api.cloudflare.com/client/v4";
    this.#base = root.replace(/\/$/, "") + prefix;
    this.#credentials = credentials;
    this.#renew = renew;
  }

  async call<T>(path: string, request?: ApiRequest): Promise<T> {
    return (await this.envelope<T>(path, request)).result;
  }

  /** Gives nothing if there is no such thing. */
  find<T>(path: string, request?: ApiRequest): Promise<T | undefined> {
    return unlessMissing(this.call<T>(path, request));
  }

  /** Whether it acts on a `wrangler login`, whose permissions the user cannot choose. */
  get isLogin(): boolean {
    return this.#credentials.type === "oauth";
  }

  /**
   * Every item of a listing with numbered pages. Some listings ignore the number, and repeat. That
   * is their end, unless they have promised more: then it throws, with `next` as the advice.
   */
  async list<T>(path: string, next = "Try again later."): Promise<T[]> {
    const items = new Map<string, T>();
    for (let page = 1, size = 0; ; page++) {
      const paging: PageQuery = { page, per_page: 50 };
      const { result, result_info: info } = await this.envelope<T[] | null>(path, {
        query: paging,
      });
      const [found, known] = [result ?? [], items.size];
      for (const item of found) items.set(identityOf(item), item);
      const isRepeat = found.length > 0 && items.size === known;
      const isShort = info?.total_count
        ? items.size < info.total_count
        : page <= (info?.total_pages ?? 0);
      if (isRepeat && isShort) throw repeatedPage(path, page, next);
      // The API may choose a smaller page than it was asked for, so the first one sets the size.
      size ||= found.length;
      const isLast = info?.total_count
        ? items.size >= info.total_count
        : info?.total_pages
          ? page >= info.total_pages
          : found.length < size;
      const isGap = found.length === 0 && page < (info?.total_pages ?? 0);
      if (isLast || (items.size === known && !isGap)) return [...items.values()];
    }
  }

  envelope<T>(path: string, request: ApiRequest = {}): Promise<Envelope<T>> {
    return this.#retrying(path, request, async (reply) => {
      const text = await textOf(reply);
      // A write may be answered with nothing. For a read, that is a reply cut short.
      const isGet = (request.method ?? "GET") === "GET";
      const envelope = parseEnvelope<T>(text || (isGet ? "" : "{}"));
      if (envelope.success === false) throw new Refusal(400, text);
      return envelope;
    });
  }

  /** For a reply that is not JSON. The caller must read its body, or cancel it. */
  open(path: string, request: ApiRequest = {}): Promise<HttpReply> {
    return this.#retrying(path, request, async (reply) => reply);
  }

  async #retrying<T>(
    path: string,
    request: ApiRequest,
    read: (reply: HttpReply) => Promise<T>,
  ): Promise<T> {
    const { method = "GET", isRead = method === "GET" } = request;
    let limitedMs = 0;
    let mayRenew = this.isLogin;
    const attempt = async (): Promise<T> => {
      for (;;) {
        const reply = await this.#send(path, request);
        if (reply.status < 300) return read(reply);
        const refusal = new Refusal(reply.status, await textOf(reply));
        const mayWait = refusal.isRateLimit || (refusal.isBlocked && isRead);
        if (mayWait && limitedMs < LONGEST_LIMITED_MS) {
          limitedMs += await waitOutLimit(reply, refusal, limitedMs);
        } else if (refusal.isUnauthenticated && mayRenew) {
          mayRenew = false;
          this.#credentials = await this.#renew();
        } else throw refusal;
      }
    };
    const mayRepeat = (error: Error): boolean => isRead || wasNeverSent(error);
    try {
      return await pRetry(attempt, {
        ...BACKOFF,
        shouldRetry: ({ error }) => isTemporary(error) && mayRepeat(error),
      });
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof NetworkError)) throw error;
      if (isTemporary(error) && !mayRepeat(error)) throw outcomeUnknown(`${method} ${path}`, error);
      throw error instanceof Refusal
        ? explainRefusal(error, method, path)
        : unreachable(new URL(this.#base).host, error);
    }
  }

  #send(path: string, { method = "GET", query, json, ...request }: ApiRequest): Promise<HttpReply> {
    const search = Object.entries(query ?? {})
      .filter(([, value]) => value !== undefined && value !== "")
      .map(([name, value]) => `${name}=${encodeURIComponent(String(value))}`)
      .join("&");
    const headers = new Headers(request.headers);
    for (const entry of Object.entries(authHeaders(this.#credentials))) headers.set(...entry);
    headers.set("user-agent", "flingkit");
    const body = json === undefined ? request.body?.() : Buffer.from(JSON.stringify(json));
    if (json !== undefined) headers.set("content-type", "application/json");
    if (body) headers.set("content-length", String(sizeOf(body)));
    return httpTransport(this.#base + path + (search && `?${search}`), { method, headers, body });
  }
}

export async function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    const refusal = refusalOf(error);
    // A database, a bucket, a Worker (two codes), CORS rules and notification rules.
    const isMissing =
      refusal?.status === 404 || refusal?.has(7404, 10006, 10007, 10090, 10059, 11015);
    if (isMissing) return undefined;
    throw error;
  }
}

export async function textOf({ body }: HttpReply): Promise<string> {
  return new TextDecoder().decode(await readAll(body));
}

/** What marks an item as a repeat. A count or a time in it may have changed. */
function identityOf(item: unknown): string {
  const { id, queue_id } = Object(item);
  return JSON.stringify(id ?? queue_id ?? item);
}

function parseEnvelope<T>(text: string): Envelope<T> & { success?: boolean } {
  try {
    return JSON.parse(text);
  } catch {
    throw new NetworkError("The reply was not JSON");
  }
}

function isTemporary(error: Error): boolean {
  if (error instanceof Refusal) return error.isTemporary && !error.isRateLimit;
  return error instanceof NetworkError;
}

function wasNeverSent(error: Error): boolean {
  return causeChain(error).some((link) => NEVER_SENT.includes(codeOf(link) ?? ""));
}

/** Waits as long as the reply asks, else a little longer each time. Gives the time it waited. */
async function waitOutLimit(
  { headers }: HttpReply,
  { isBlocked }: Refusal,
  waitedMs: number,
): Promise<number> {
  const askedMs = Number(headers.get("retry-after")) * 1000;
  const ms = Math.min(askedMs > 0 ? askedMs : waitedMs + FIRST_DELAY_MS, LONGEST_LIMITED_MS);
  const reason = isBlocked ? "D1 is busy with an import or an export" : "Cloudflare's rate limit";
  if (ms >= 5000) log.warn(`${reason}: waiting ${Math.round(ms / 1000)} s.`);
  await sleep(ms);
  return ms;
}
