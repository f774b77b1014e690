import { createHash } from "node:crypto";
import type { Binding } from "../../core/bindings/names.js";
import { appName, type Project } from "../../core/project/project.js";

export type StoreKind = "database" | "bucket" | "kv";
export type ResourceKind = StoreKind | "queue";

export const RESOURCE_OF = { d1: "database", r2: "bucket", kv: "kv" } as const;

const SUFFIXES = { database: "db", bucket: "files", kv: "kv" };
/** Cloudflare's limit for the name of a bucket or a queue. */
const LONGEST_NAME = 63;
/** Short enough to take any of the suffixes. */
const LONGEST_WORKER_NAME = 54;

/** The name that a new Worker gets: the app's, followed by the environment's. */
export function workerName(project: Project): string {
  return workerNameOf(appName(project), project.environment);
}

export function workerNameOf(app: string, environment: string | undefined): string {
  const name = [app, environment].filter(Boolean).join("-");
  return name.length > LONGEST_WORKER_NAME ? withDigest(name, LONGEST_WORKER_NAME) : name;
}

/** The name that a new resource gets. Stock wrangler would choose the same for the KV namespace. */
export function resourceName(worker: string, kind: StoreKind): string {
  return `${worker}-${SUFFIXES[kind]}`;
}

/** The name that a binding's new resource gets. It is none of those that are `taken`. */
export function resourceNameOf(
  worker: string,
  { name, kind, isFirst }: Binding,
  taken: readonly string[] = [],
): string {
  const attempt = (count: number): string =>
    withDigest(`${worker}-${name}`, LONGEST_NAME, `${worker} ${name} ${count}`);
  let chosen = isFirst ? resourceName(worker, RESOURCE_OF[kind]) : attempt(0);
  for (let count = 1; taken.includes(chosen); count++) chosen = attempt(count);
  return chosen;
}

/** The text as a valid name. That can make two texts alike, so it ends in a digest of `identity`. */
function withDigest(text: string, longest: number, identity: string = text): string {
  const digest = createHash("sha256").update(identity).digest("hex").slice(0, 8);
  const plain = text.toLowerCase().replace(/[^a-z0-9]+/g, "-");
  return `${plain.slice(0, longest - digest.length - 1).replace(/-$/, "")}-${digest}`;
}
