import { AwsV4Signer } from "aws4fetch";
import { refusal } from "../r2/refusals.js";
import { encodeKeyPath, encodeStrictly, hasDotSegment } from "../text/encoding.js";
import type { S3Location } from "./location.js";

export type Query = Record<string, string | number | undefined>;

/** The keys derived for each day, which take four HMACs to make. */
const derivedKeys = new Map<string, ArrayBuffer>();

export function urlOf(location: S3Location, key?: string, query: Query = {}): string {
  const { protocol, host, pathname } = new URL(location.endpoint);
  const root = pathname.replace(/\/$/, "");
  const base = location.virtualHosted
    ? `${protocol}//${location.bucket}.${host}${root}`
    : `${protocol}//${host}${root}/${location.bucket}`;
  return withQuery(key === undefined ? base : `${base}/${pathOf(key)}`, Object.entries(query));
}

function pathOf(key: string): string {
  if (fitsInUrl(key)) return encodeKeyPath(key);
  throw refusal(
    "STORAGE_KEY_INVALID",
    `An S3 request cannot name the key ${JSON.stringify(key)}.`,
    'Use a key that is not empty and has no "." or ".." between its slashes.',
  );
}

/** Clients, proxies and servers resolve dot segments, so such a request could reach another key. */
export function fitsInUrl(key: string): boolean {
  return key !== "" && !hasDotSegment(key);
}

// URLSearchParams writes a space as "+", which not every server reads back as one.
function withQuery(url: string, query: Iterable<[string, Query[string]]>): string {
  const pairs = [...query].flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${encodeStrictly(String(value))}`],
  );
  return pairs.length > 0 ? `${url}?${pairs.join("&")}` : url;
}

type SignerOptions = Omit<
  ConstructorParameters<typeof AwsV4Signer>[0],
  "accessKeyId" | "secretAccessKey"
>;

export function signS3(
  { accessKeyId, secretAccessKey, sessionToken, region }: S3Location,
  options: SignerOptions,
): Promise<{ url: URL; headers: Headers }> {
  const keys = { accessKeyId, secretAccessKey, sessionToken, cache: derivedKeys };
  return new AwsV4Signer({ ...options, ...keys, region, service: "s3" }).sign();
}

export interface PresignRequest {
  readonly method: string;
  readonly key: string;
  readonly seconds: number;
  readonly disposition?: string;
  /** If given, the upload must send exactly this. */
  readonly contentType?: string;
}

export async function presignS3(
  location: S3Location,
  { method, key, seconds, disposition, contentType }: PresignRequest,
): Promise<{ url: string; expiresAt: Date }> {
  const now = Math.floor(Date.now() / 1000) * 1000;
  const query = { "X-Amz-Expires": seconds, "response-content-disposition": disposition };
  const { url } = await signS3(location, {
    method,
    url: urlOf(location, key, query),
    headers: contentType ? { "content-type": contentType } : {},
    datetime: new Date(now).toISOString().replace(/[:-]|\.000/g, ""),
    allHeaders: true,
    signQuery: true,
  });
  return {
    url: withQuery(url.origin + url.pathname, url.searchParams),
    expiresAt: new Date(now + seconds * 1000),
  };
}
