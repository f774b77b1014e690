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
