// Never run. It compiles only while what we send and read fits the types of Cloudflare's own SDK,
// which are generated from the published API.
import type Cloudflare from "cloudflare";
import type { BucketRule } from "../../../src/core/runtime/features.js";
import type * as Setup from "../../../src/platforms/remote/api/shapes.js";
import type * as Ours from "../../../src/platforms/remote/api/shapes.js";
import type { BucketSettings } from "../../../src/tools/build/bucket-settings.js";

type Method = (...args: never[]) => unknown;

/** A method's parameters, less those that go in the path. They come just before its options. */
type Params<M extends Method> =
  Required<Parameters<M>> extends [...unknown[], infer Given, unknown]
    ? Given extends unknown
      ? Omit<Given, "account_id" | "bucket_name">
      : never
    : never;

type Result<M extends Method> = NonNullable<Awaited<ReturnType<M>>>;
type Item<M extends Method> = ReturnType<M> extends AsyncIterable<infer Each> ? Each : never;

/** The paths of the fields that we have and they lack. */
type Strangers<Our, Their, Path extends string = ""> = unknown extends Their
  ? never
  : Our extends readonly (infer Each)[]
    ? Strangers<Each, Extract<Their, readonly unknown[]>[number], Path>
    : Our extends object
      ? {
          [Key in keyof Our & string]: [Field<Their, Key>] extends [never]
            ? `${Path}${Key}`
            : Strangers<Our[Key], Field<Their, Key>, `${Path}${Key}.`>;
        }[keyof Our & string]
      : never;
type Field<T, Key> = T extends object ? (Key extends keyof T ? T[Key] : never) : never;

type Mutable<T> = T extends object ? { -readonly [Key in keyof T]: Mutable<T[Key]> } : T;
/** The published replies mark nearly every field as optional, so only names and types can be compared. */
type Filled<T> = T extends object ? { [Key in keyof T]-?: Filled<NonNullable<T[Key]>> } : T;
type Verdict<Unknown, Fits> = [Unknown] extends [never] ? Fits : { unknownField: Unknown };

type Sends<Our, Their> = Verdict<
  Strangers<Our, Their>,
  [Mutable<Our>] extends [Their] ? true : false
>;
type Reads<Our, Their> = Verdict<
  Strangers<Our, Their>,
  [Filled<Their>] extends [Our] ? true : false
>;
type All<Checks extends Record<string, true>> = Checks;

type D1 = Cloudflare["d1"]["database"];
type R2 = Cloudflare["r2"]["buckets"];
type Kv = Cloudflare["kv"]["namespaces"];
type Scripts = Cloudflare["workers"]["scripts"];
type Tokens = Cloudflare["accounts"]["tokens"];
type Telemetry = Cloudflare["workers"]["observability"]["telemetry"];

export type Requests = All<{
  accounts: Sends<Ours.PageQuery, Params<Cloudflare["accounts"]["list"]>>;
  namespaces: Sends<Ours.PageQuery, Params<Kv["list"]>>;
  sql: Sends<Ours.SqlRequest, Params<D1["raw"]>>;
  import: Sends<Ours.ImportRequest, Params<D1["import"]>>;
  bookmark: Sends<Ours.BookmarkQuery, Params<D1["timeTravel"]["getBookmark"]>>;
  restore: Sends<Ours.RestoreQuery, Params<D1["timeTravel"]["restore"]>>;
  objects: Sends<Ours.ObjectsQuery, Params<R2["objects"]["list"]>>;
  keys: Sends<Ours.KeysQuery, Params<Kv["keys"]["list"]>>;
  values: Sends<{ body: Ours.KvWrite[] }, Params<Kv["bulkUpdate"]>>;
  logs: Sends<Ours.LogsQuery, Params<Telemetry["query"]>>;

  database: Sends<Setup.NewDatabase, Params<D1["create"]>>;
  replication: Sends<Setup.Replication, Params<D1["update"]>>;
  bucket: Sends<Setup.NewBucket, Params<R2["create"]>>;
  namespace: Sends<Setup.NewNamespace, Params<Kv["create"]>>;
  queue: Sends<Setup.NewQueue, Params<Cloudflare["queues"]["create"]>>;
  cors: Sends<{ rules: BucketSettings["cors"] }, Params<R2["cors"]["update"]>>;
  lifecycle: Sends<{ rules: BucketSettings["lifecycle"] }, Params<R2["lifecycle"]["update"]>>;
  events: Sends<{ rules: BucketRule[] }, Params<R2["eventNotifications"]["update"]>>;
  schedules: Sends<{ body: Setup.Schedules["schedules"] }, Params<Scripts["schedules"]["update"]>>;
  secrets: Sends<Setup.SecretsPatch, Params<Scripts["secrets"]["bulkUpdate"]>>;
  token: Sends<Setup.NewToken, Params<Tokens["create"]>>;
}>;

export type Replies = All<{
  accounts: Reads<Ours.AccountInfo, Item<Cloudflare["accounts"]["list"]>>;
  sql: Reads<Ours.SqlResult, Item<D1["raw"]>>;
  import: Reads<Omit<Ours.ImportState, "errors">, Result<D1["import"]>>;
  bookmark: Reads<Ours.BookmarkInfo, Result<D1["timeTravel"]["getBookmark"]>>;
  objects: Reads<Ours.ListedObject, Item<R2["objects"]["list"]>>;
  keys: Reads<Ours.ListedKey, Item<Kv["keys"]["list"]>>;
  values: Reads<Ours.KvWriteResult, Result<Kv["bulkUpdate"]>>;
  subdomain: Reads<Ours.SubdomainInfo, Result<Cloudflare["workers"]["subdomains"]["get"]>>;
  logs: Reads<Ours.LogsPage, Result<Telemetry["query"]>>;

  database: Reads<Setup.DatabaseInfo, Result<D1["create"]> | Result<D1["get"]>>;
  bucket: Reads<Setup.BucketInfo, Result<R2["create"]> | Result<R2["get"]>>;
  namespace: Reads<Setup.NamespaceInfo, Result<Kv["create"]> | Item<Kv["list"]>>;
  queue: Reads<Setup.QueueInfo, Item<Cloudflare["queues"]["list"]>>;
  workers: Reads<Setup.WorkerInfo, Item<Scripts["list"]>>;
  settings: Reads<Setup.WorkerSettings, Result<Scripts["scriptAndVersionSettings"]["get"]>>;
  classes: Reads<Setup.ClassInfo, Item<Cloudflare["durableObjects"]["namespaces"]["list"]>>;
  address: Reads<Setup.WorkerAddress, Result<Scripts["subdomain"]["get"]>>;
  deployments: Reads<Setup.Deployments, Item<Scripts["deployments"]["list"]>>;
  schedules: Reads<Setup.Schedules, Result<Scripts["schedules"]["get"]>>;
  secrets: Reads<Setup.SecretInfo, Item<Scripts["secrets"]["list"]>>;
  rules: Reads<Setup.BucketRules, Result<R2["cors"]["get"]> | Result<R2["lifecycle"]["get"]>>;
  events: Reads<Setup.EventConfiguration, Result<R2["eventNotifications"]["list"]>>;
  permissions: Reads<Setup.PermissionGroup, Item<Tokens["permissionGroups"]["list"]>>;
  token: Reads<Setup.TokenInfo, Result<Tokens["create"]>>;
}>;

// The check can fail.
// @ts-expect-error: a field that the API does not take
export type Misspelled = All<{ it: Sends<{ sql: string; args?: string[] }, Params<D1["raw"]>> }>;
// @ts-expect-error: a value of another type
export type Mistyped = All<{ it: Sends<{ sql: string; params: number[] }, Params<D1["raw"]>> }>;
// @ts-expect-error: a required field left out
export type Incomplete = All<{ it: Sends<{ action: "poll" }, Params<D1["import"]>> }>;
// @ts-expect-error: a field, however deep, that no reply has
export type Invented = All<{ it: Reads<{ meta?: { rows?: number } }, Item<D1["raw"]>> }>;
// @ts-expect-error: a reply read as another type
export type Misread = All<{ it: Reads<{ size: string }, Item<R2["objects"]["list"]>> }>;
