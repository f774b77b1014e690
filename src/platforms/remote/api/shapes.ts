// What we send to Cloudflare's API, and what we read of its replies. They are written out here so that
// the package needs no SDK, and test/platforms/remote/published-api.ts holds each to the published one.

export type PageQuery = { page: number; per_page: number };

export interface AccountInfo {
  id: string;
  name: string;
}

export interface SqlRequest {
  sql: string;
  params?: string[];
}

export interface SqlResult {
  meta: {
    duration: number;
    changes: number;
    last_row_id: number;
    changed_db: boolean;
    size_after: number;
    rows_read: number;
    rows_written: number;
  };
  results?: { columns?: string[]; rows?: unknown[][] };
}

export type ImportRequest =
  | { action: "init"; etag: string }
  | { action: "ingest"; etag: string; filename: string }
  | { action: "poll"; current_bookmark: string };

export interface ImportState {
  upload_url?: string;
  filename?: string;
  success?: boolean;
  status?: string;
  at_bookmark?: string;
  error?: string;
  /** Not published, but wrangler reads it. */
  errors?: string[];
}

export type BookmarkQuery = { timestamp?: string };
export type RestoreQuery = { bookmark: string };

export interface BookmarkInfo {
  bookmark: string;
}

export type ObjectsQuery = {
  prefix?: string;
  delimiter?: string;
  cursor?: string;
  start_after?: string;
  per_page: number;
};

export interface ListedObject {
  key: string;
  size: number | string;
  etag: string;
  last_modified: string;
  http_metadata?: {
    cacheControl?: string;
    cacheExpiry?: string;
    contentDisposition?: string;
    contentEncoding?: string;
    contentLanguage?: string;
    contentType?: string;
  };
  custom_metadata?: Record<string, string>;
  storage_class?: string;
}

export type KeysQuery = { prefix?: string; cursor?: string; limit: number };

export interface ListedKey {
  name: string;
  expiration?: number;
  metadata?: unknown;
}

export interface KvWrite {
  key: string;
  value: string;
  base64: boolean;
  metadata?: unknown;
  expiration?: number;
  expiration_ttl?: number;
}

export interface KvWriteResult {
  unsuccessful_keys?: string[];
}

export interface SubdomainInfo {
  subdomain?: string;
}

export interface LogsFilter {
  key: string;
  operation: "eq" | "neq";
  type: "string";
  value: string;
}

export interface LogsQuery {
  queryId: string;
  view: "events";
  dry: boolean;
  limit: number;
  timeframe: { from: number; to: number };
  parameters: { filters: LogsFilter[] };
  offset?: string;
  offsetDirection?: string;
}

export interface StoredEvent {
  timestamp: number;
  source?: unknown;
  $metadata: { id: string; level?: string; message?: string; error?: string; requestId?: string };
  $workers?: { outcome?: string };
}

export interface LogsPage {
  events?: { events?: StoredEvent[] };
}

// The rest are for the requests with which `push` sets an app up.

export type Location = "wnam" | "enam" | "weur" | "eeur" | "apac" | "oc";

export type NewDatabase = { name: string; primary_location_hint?: Location };
export type NewBucket = { name: string; locationHint?: Location };
export type NewNamespace = { title: string };
export type NewQueue = { queue_name: string };

export type Replication = { read_replication: { mode: "auto" | "disabled" } };

export type DatabaseInfo = { uuid: string; name: string } & Partial<Replication>;
export type BucketInfo = { name: string };
export type NamespaceInfo = { id: string; title: string };
export type QueueInfo = { queue_id: string; queue_name: string };
export type WorkerInfo = { id: string; migration_tag?: string };

export type ClassInfo = { script?: string; class?: string };
export type WorkerAddress = { enabled: boolean };

export interface WorkerSettings {
  bindings?: {
    name: string;
    type: string;
    database_id?: string;
    bucket_name?: string;
    namespace_id?: string;
    id?: string;
  }[];
}

export interface Deployments {
  deployments: { versions: { version_id: string; percentage: number }[] }[];
}

export interface Schedules {
  schedules: { cron: string }[];
}

export type SecretInfo = { name: string };

export interface SecretsPatch {
  secrets: Record<string, { name: string; text: string; type: "secret_text" } | null>;
}

export interface CorsRule {
  id: string;
  allowed: { origins: string[]; methods: ("GET" | "HEAD" | "PUT")[]; headers: string[] };
  exposeHeaders: readonly string[];
  maxAgeSeconds: number;
}

export interface BucketRules {
  rules?: { id?: string }[];
}

export interface EventConfiguration {
  queues?: {
    queueName: string;
    rules: { ruleId: string; actions?: readonly string[]; prefix?: string }[];
  }[];
}

export type PermissionGroup = { id: string; name: string };
export type TokenInfo = { id: string; value: string };

export interface NewToken {
  name: string;
  policies: {
    effect: "allow";
    permission_groups: { id: string }[];
    resources: Record<string, string>;
  }[];
}
