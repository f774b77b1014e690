// As shapes.ts, for the requests with which `push` sets an app up.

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
