import pRetry from "p-retry";
import { FlingError, messageOf } from "../../core/errors.js";
import { sizeOf } from "../../core/r2/arguments.js";
import type { Content } from "../../core/r2/driver.js";
import { isR2Failure, type R2Operation, r2Error } from "../../core/r2/errors.js";
import type { S3Location } from "../../core/s3/location.js";
import { type Query, signS3, urlOf } from "../../core/s3/signature.js";
import { type ByteStream, readAll } from "../../core/streams.js";
import { parseXml, type Xml } from "./xml.js";

export interface HttpReply {
  readonly status: number;
  readonly headers: Headers;
  readonly body: ByteStream;
}

/**
 * Sends one request, and leaves the reply as it came. `fetch` would not do: it inflates an object
 * that was stored with a `Content-Encoding`. If the request's own stream fails, so does this, with
 * the same error; a failure of the network is a `NetworkError`.
 */
export type Transport = (
  url: string,
  request: { method: string; headers: Headers; body?: Content },
) => Promise<HttpReply>;

export class NetworkError extends Error {}

export interface S3Request {
  readonly operation: R2Operation;
  readonly method: string;
  readonly key?: string;
  readonly query?: Query;
  readonly headers?: HeadersInit;
  /** Left out of the signature, since Cloudflare rewrites it on the way. */
  readonly acceptEncoding?: string;
  /** A stream must have a known length, and is never sent twice. */
  readonly body?: Content;
  /** Statuses that are answers rather than failures. */
  readonly expect?: readonly number[];
  /** Set if doing it twice is not the same as doing it once. */
  readonly once?: boolean;
}

const NOT_IMPLEMENTED = 501;
const BACKOFF = { retries: 3, minTimeout: 200, randomize: true };
const IN_DOUBT = "The write may or may not have taken effect, so check before you repeat it.";

/** Signs requests to one bucket, retries those that are safe to, and words the failures. */
export class S3Client {
  readonly #locate: () => S3Location;
  readonly #transport: Transport;

  /** `locate` is asked for each request, so that changed keys apply at once. */
  constructor(locate: () => S3Location, transport: Transport) {
    this.#locate = locate;
    this.#transport = transport;
  }

  /** The caller must read the reply's body, or cancel it. */
  async open(request: S3Request): Promise<HttpReply> {
    return this.#retrying(request, async (reply) => reply);
  }

  /** For a reply that is short. A connection lost in the middle of it is retried too. */
  call(request: S3Request): Promise<Omit<HttpReply, "body"> & { text: string }> {
    return this.#retrying(request, async (reply) => ({ ...reply, text: await textIn(reply) }));
  }

  /** The error for a reply: R2's own where it has one. */
  failure({ operation, once }: S3Request, status: number, xml: Xml): Error {
    const code = xml.text("Code") ?? "";
    if (isR2Failure(code)) return r2Error(operation, code);
    // The rest of the reply stays out: it may quote the request and its credentials.
    const reason = [status, code, xml.text("Message")].filter(Boolean).join(" ");
    if (status === NOT_IMPLEMENTED) {
      return new FlingError("S3_FAILED", `${operation}: ${this.#name} answered ${reason}`, {
        next: "Nothing was changed. This service lacks something that the request needs, such as conditional writes.",
      });
    }
    const isTemporary = status >= 500 || status === 429;
    const next = isTemporary
      ? "Try again later."
      : "Check the endpoint, the bucket's name, the region and the access keys.";
    const isInDoubt = once && isTemporary && !didNothing(status, xml);
    return new FlingError("S3_FAILED", `${operation}: ${this.#name} answered ${reason}`, {
      next: isInDoubt ? IN_DOUBT : next,
    });
  }

  #retrying<T>(request: S3Request, read: (reply: HttpReply) => Promise<T>): Promise<T> {
    const retriable = new Set<Error>();
    const attempt = async (): Promise<T> => {
      const reply = await this.#send(request);
      const { status } = reply;
      if (status < 300 || request.expect?.includes(status)) return read(reply);
      const xml = await parseXml(await textIn(reply));
      const failure = this.failure(request, status, xml);
      const isSafe =
        didNothing(status, xml) || (status >= 500 && status !== NOT_IMPLEMENTED && !request.once);
      if (isSafe) retriable.add(failure);
      throw failure;
    };
    const shouldRetry = ({ error }: { error: Error }): boolean =>
      !(request.body instanceof ReadableStream) &&
      (error instanceof NetworkError ? !request.once : retriable.has(error));
    return pRetry(attempt, { ...BACKOFF, shouldRetry }).catch((error: unknown) => {
      throw error instanceof NetworkError ? this.#unreachable(request, error) : error;
    });
  }

  async #send({
    method,
    key,
    query,
    headers,
    body,
    acceptEncoding,
  }: S3Request): Promise<HttpReply> {
    const location = this.#locate();
    const url = urlOf(location, key, query);
    const signed = await signS3(location, { method, url, headers });
    if (acceptEncoding) signed.headers.set("accept-encoding", acceptEncoding);
    if (body) signed.headers.set("content-length", String(sizeOf(body)));
    return this.#transport(url, { method, headers: signed.headers, body });
  }

  #unreachable({ operation, once }: S3Request, cause: Error): FlingError {
    const problem = `${operation}: Cannot reach ${this.#name}: ${messageOf(cause)}`;
    const next = `Check the endpoint and the network${once ? `. ${IN_DOUBT}` : ", then try again."}`;
    return new FlingError("S3_UNREACHABLE", problem, { next, cause });
  }

  get #name(): string {
    const { bucket, endpoint } = this.#locate();
    return `the bucket ${bucket} at ${new URL(endpoint).host}`;
  }
}

/** Whether the server surely did nothing. A bare 503 can be a gateway's, that gave up waiting. */
function didNothing(status: number, xml: Xml): boolean {
  return status === 429 || (status === 503 && xml.text("Code") === "SlowDown");
}

export async function textIn({ body }: HttpReply): Promise<string> {
  return new TextDecoder().decode(await readAll(body));
}
