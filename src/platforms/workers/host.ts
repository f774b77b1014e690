import { env, waitUntil } from "cloudflare:workers";
import type { D1Database } from "../../core/bindings/d1.js";
import type { KVNamespace } from "../../core/bindings/kv.js";
import {
  type Binding,
  type BindingKind,
  BindingList,
  type BindingNames,
  OWN_DATABASE,
} from "../../core/bindings/names.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { FlingError } from "../../core/errors.js";
import { drain } from "../../core/kv/bytes.js";
import type { Platform, SecretSource } from "../../core/platform.js";
import { featureQueueBinding } from "../../core/runtime/features.js";
import {
  type DeclaredTable,
  type Host,
  type MigrationFile,
  type QueueProducer,
  runtime,
} from "../../core/runtime/host.js";
import { shared } from "../../core/runtime/shared.js";
import { writeWatcher } from "../../core/runtime/writes.js";
import { database } from "../../modules/db/db.js";
import { assets } from "../../modules/http/assets.js";
import { RELEASE_BINDING } from "../../modules/tickets/ticket.js";

/** What a Worker cannot read from a disk, as the build found it. */
export interface Embedded {
  /** The files at each path given to `migrate`. */
  migrations: [path: string, files: MigrationFile[]][];
  /** The schema that drizzle-kit's config names. */
  tables?: DeclaredTable[];
  url?: string;
  bindings?: BindingNames;
  assetsName?: string;
  /** Which of the Worker's variables are `vars`, and so no secrets. */
  varNames?: string[];
  readReplication?: boolean;
  slowQueryMs?: number;
  /** The feature that asked for each cron expression, and for each queue by its name. */
  owners?: [source: string, feature: string][];
}

/** Set by the first line of the built Worker. */
export const embedded: Embedded = shared("embedded", () => ({
  migrations: [],
  assetsName: "ASSETS",
}));
runtime.configuredTables = async () => embedded.tables ?? [];
const bindings = new BindingList(embedded.bindings);
export const assetsName: string | undefined = embedded.assetsName;

function bound<Resource>({ name }: Binding): Resource {
  if (env[name]) return env[name] as Resource;
  throw new FlingError("BINDING_MISSING", `This Worker has no ${name} binding.`, {
    next: "Deploy with `fling push`, or with the wrangler.json that `fling build` writes.",
  });
}

/** Given a stream that fails midway, workerd's KV replaces the value with the part that arrived. */
function putOnlyWhole(namespace: KVNamespace): void {
  const put = namespace.put.bind(namespace);
  namespace.put = async (key, value, options) =>
    put(key, value instanceof ReadableStream ? await drain(value) : value, options);
}

for (const { name } of bindings.ofKind("kv")) {
  if (env[name]) putOnlyWhole(env[name] as KVNamespace);
}

type Writes = Record<string, (...args: unknown[]) => Promise<unknown>>;

for (const { name, kind } of bindings.all) {
  const store = kind === "d1" ? undefined : (env[name] as Writes | undefined);
  for (const method of ["put", "delete", "createMultipartUpload"]) {
    const write = store?.[method]?.bind(store);
    if (store && write)
      store[method] = (...args) => writeWatcher.get()?.(() => write(...args)) ?? write(...args);
  }
}

const vars = Object.fromEntries(embedded.varNames?.map((name) => [name, env[name]]) ?? []);

const isSecret = (name: string): boolean =>
  typeof env[name] === "string" && !Object.hasOwn(vars, name);

const secrets: SecretSource = {
  get: (name) => (isSecret(name) ? (env[name] as string) : undefined),
  names: () => Object.keys(env).filter(isSecret),
};

const parts = new Map<Binding, Platform>();

function named(name: string): Platform {
  const binding = bindings.require(name);
  if (binding.isFirst) return platform;
  if (!parts.has(binding)) parts.set(binding, createPlatform(binding));
  return parts.get(binding) as Platform;
}

function createPlatform(own?: Binding): Platform {
  const resource = <Resource>(kind: BindingKind): Resource =>
    bound(own?.kind === kind ? own : bindings.first(kind));
  return {
    get DB(): D1Database {
      return resource("d1");
    },
    get BUCKET(): R2Bucket {
      return resource("r2");
    },
    get KV(): KVNamespace {
      return resource("kv");
    },
    bindings,
    named,
    isBound: (name) => Boolean(env[bindings.require(name).name]),
    secrets,
    vars,
    assetsName,
    readReplication: embedded.readReplication,
    slowQueryMs: embedded.slowQueryMs,
    target: "cloudflare",
    url: embedded.url,
  };
}

const platform: Platform = createPlatform();

let ours: object | undefined;

/** A Worker's `env` as the app sees it. */
export function appBindings(given: object): object {
  const theirs = Object.entries(given).filter(
    ([name]) =>
      name !== RELEASE_BINDING &&
      name !== OWN_DATABASE &&
      !name.startsWith(featureQueueBinding("")),
  );
  ours ??= Object.fromEntries(
    bindings.declared.filter(({ kind }) => kind === "d1").map(({ name }) => [name, database(name)]),
  );
  return { ...Object.fromEntries(theirs), ...ours, ...(assetsName && { [assetsName]: assets }) };
}

export const workersHost: Host = {
  platform: () => platform,
  waitUntil,
  queueOf: (feature) => env[featureQueueBinding(feature)] as QueueProducer | undefined,
  // Without the secrets, which are read afresh each time.
  otherBindings: () =>
    appBindings(
      Object.fromEntries(Object.entries(env).filter(([, value]) => typeof value !== "string")),
    ),
  readMigrations(path) {
    const files = embedded.migrations.find(([each]) => each === path)?.[1];
    if (files) return files;
    throw new FlingError("MIGRATIONS_NOT_FOUND", `The build did not embed migrate("${path}").`, {
      next: "Call migrate() at the top level of a module, then run `fling build` again.",
    });
  },
};
