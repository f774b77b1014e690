// biome-ignore-all lint/suspicious/noTsIgnore: the package may or may not be installed

/** @ts-ignore */
import type * as Cloudflare from "@cloudflare/workers-types";

/** Without the package, its types are `any`, which would swallow ours. */
type IfInstalled<T> = string extends keyof T ? unknown : T;

// Cloudflare's types have streams and headers of their own, so `c.env` needs both theirs and ours.
export type CloudflareBucket = IfInstalled<Cloudflare.R2Bucket>;
export type CloudflareKV = IfInstalled<Cloudflare.KVNamespace>;
export type CloudflareFetcher = IfInstalled<Cloudflare.Fetcher>;
