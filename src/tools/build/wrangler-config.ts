import { appName, type Project } from "../../core/project/project.js";
import { cronTriggers } from "../../modules/cron/triggers.js";
import { resourceName } from "../../platforms/remote/deployment.js";
import { bucketSettings } from "./bucket-settings.js";
import { WORKER_FILE } from "./bundle.js";
import type { Usage } from "./manifest.js";
import type { WranglerAssets } from "./stage-assets.js";

/** The newest date that the workerd we test against accepts in full. */
const COMPATIBILITY_DATE = "2026-04-26";

/** The part of wrangler's configuration that we write. */
export interface WranglerConfig {
  name: string;
  main: string;
  no_bundle: true;
  compatibility_date: string;
  compatibility_flags: string[];
  observability: { enabled: boolean };
  triggers: { crons: string[] };
  d1_databases: { binding: "DB"; database_name: string; database_id?: string }[];
  r2_buckets?: { binding: "BUCKET"; bucket_name: string }[];
  kv_namespaces?: { binding: "KV"; id?: string }[];
  queues?: { consumers: { queue: string; max_retries: number }[] };
  assets?: WranglerAssets;
}

/** A config that stock wrangler runs, and deploys by creating what has no id. */
export function wranglerConfig(
  project: Project,
  usage: Usage,
  assets?: WranglerAssets,
): WranglerConfig {
  const name = appName(project);
  const { notifications, maxRetries } = bucketSettings();
  const consumer = { queue: resourceName(name, "queue"), max_retries: maxRetries };
  return {
    name,
    main: WORKER_FILE,
    no_bundle: true,
    compatibility_date: COMPATIBILITY_DATE,
    compatibility_flags: ["nodejs_compat"],
    observability: { enabled: true },
    // Always present: leaving it out would keep the triggers of an earlier deployment.
    triggers: { crons: cronTriggers() },
    d1_databases: [{ binding: "DB", database_name: resourceName(name, "database") }],
    ...(usage.bucket && {
      r2_buckets: [{ binding: "BUCKET", bucket_name: resourceName(name, "bucket") }],
    }),
    ...(usage.kv && { kv_namespaces: [{ binding: "KV" }] }),
    ...(notifications.length > 0 && { queues: { consumers: [consumer] } }),
    ...(assets && { assets }),
  };
}
