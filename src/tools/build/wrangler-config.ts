import { type Binding, BindingList, DEFAULT_NAMES } from "../../core/bindings/names.js";
import type { Vars } from "../../core/config/bindings.js";
import { entriesAt, type WranglerEntry } from "../../core/config/wrangler.js";
import type { Project } from "../../core/project/project.js";
import { cronTriggers } from "../../modules/cron/triggers.js";
import { resourceName, resourceNameOf, workerName } from "../../platforms/remote/names.js";
import { bucketSettings } from "./bucket-settings.js";
import { WORKER_FILE } from "./bundle.js";
import type { Usage } from "./manifest.js";
import type { WranglerAssets } from "./stage-assets.js";

/** The newest date that the workerd we test against accepts in full. */
const COMPATIBILITY_DATE = "2026-04-26";

/** The part of wrangler's configuration that we write. `cloudflare.wrangler` adds to it. */
export interface WranglerConfig {
  name: string;
  main: string;
  no_bundle: true;
  compatibility_date: string;
  compatibility_flags: string[];
  observability: { enabled: boolean };
  triggers: { crons: string[] };
  vars?: Vars;
  d1_databases: { binding: string; database_name: string; preview_database_id?: string }[];
  r2_buckets?: { binding: string; bucket_name: string }[];
  kv_namespaces?: { binding: string; preview_id?: string }[];
  queues?: { consumers: WranglerEntry[] };
  assets?: WranglerAssets;
}

/** A config that stock wrangler runs, and deploys by creating what has no id. */
export function wranglerConfig(
  project: Project,
  usage: Usage,
  assets?: WranglerAssets,
): WranglerConfig {
  const { vars, cloudflare: { wrangler: passed = {} } = {} } = project.config;
  const name = workerName(project);
  const bindings = new BindingList(project.config.bindings);
  const { notifications, maxRetries } = bucketSettings();
  const consumers = [
    ...(notifications.length > 0
      ? [{ queue: resourceName(name, "queue"), max_retries: maxRetries }]
      : []),
    ...entriesAt(passed, "queues", "consumers"),
  ];
  const flags = (passed.compatibility_flags ?? []) as string[];
  return {
    ...passed,
    name,
    main: WORKER_FILE,
    no_bundle: true,
    compatibility_date: COMPATIBILITY_DATE,
    compatibility_flags: [...new Set(["nodejs_compat", ...flags])],
    observability: { ...entriesAt(passed, "observability")[0], enabled: true },
    // Always present: leaving it out would keep the triggers of an earlier deployment.
    triggers: { crons: cronTriggers() },
    ...(vars && { vars }),
    d1_databases: bindings.ofKind("d1").map((each) => ({
      binding: each.name,
      database_name: resourceNameOf(name, each),
      preview_database_id: localIdOf(each),
    })),
    ...(usage.bucket && {
      r2_buckets: bindings
        .ofKind("r2")
        .map((each) => ({ binding: each.name, bucket_name: resourceNameOf(name, each) })),
    }),
    ...(usage.kv && {
      kv_namespaces: bindings
        .ofKind("kv")
        .map((each) => ({ binding: each.name, preview_id: localIdOf(each) })),
    }),
    ...(consumers.length > 0 && { queues: { ...entriesAt(passed, "queues")[0], consumers } }),
    ...(assets && { assets }),
  };
}

/**
 * Local workerd files data under the binding's name, unless it is given an id. The first of a kind
 * has the data of the default name, as it has on Node.
 */
function localIdOf({ name, kind, isFirst }: Binding): string | undefined {
  if (!isFirst) return `named-${name}`;
  return name === DEFAULT_NAMES[kind] ? undefined : DEFAULT_NAMES[kind];
}
