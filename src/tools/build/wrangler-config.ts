import type { Vars } from "../../core/config/bindings.js";
import { entriesAt, type WranglerEntry } from "../../core/config/wrangler.js";
import { FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { cronTriggers } from "../../modules/cron/triggers.js";
import { type DeploymentRecord, queueFor } from "../../platforms/remote/deployment.js";
import { workerName } from "../../platforms/remote/names.js";
import { bucketSettings } from "./bucket-settings.js";
import { WORKER_FILE } from "./bundle.js";
import type { Usage } from "./manifest.js";
import { type ResourceSettings, resourceSettings } from "./resource-settings.js";
import type { WranglerAssets } from "./stage-assets.js";

/** The newest date that the workerd we test against accepts in full. */
export const COMPATIBILITY_DATE = "2026-04-26";

/** The part of wrangler's configuration that we write. `cloudflare.wrangler` adds to it. */
export interface WranglerConfig extends ResourceSettings {
  name: string;
  main: string;
  no_bundle: true;
  compatibility_date: string;
  compatibility_flags: string[];
  observability: { enabled: boolean };
  triggers: { crons: string[] };
  vars?: Vars;
  queues?: { consumers: WranglerEntry[] };
  assets?: WranglerAssets;
}

/** A config that stock wrangler runs, and deploys by creating what has no id in `record`. */
export function wranglerConfig(
  project: Project,
  usage: Usage,
  assets: WranglerAssets | undefined,
  record: DeploymentRecord | undefined,
): WranglerConfig {
  const { vars, cloudflare: { wrangler: passed = {} } = {} } = project.config;
  const consumers = consumersOf(project, record);
  const flags = (passed.compatibility_flags ?? []) as string[];
  return {
    ...passed,
    name: record?.worker ?? workerName(project),
    main: WORKER_FILE,
    no_bundle: true,
    compatibility_date: COMPATIBILITY_DATE,
    compatibility_flags: [...new Set(["nodejs_compat", ...flags])],
    observability: { ...entriesAt(passed, "observability")[0], enabled: true },
    // Always present: leaving it out would keep the triggers of an earlier deployment.
    triggers: { crons: cronTriggers() },
    ...(vars && { vars }),
    ...resourceSettings(project, usage, record),
    ...(consumers.length > 0 && { queues: { ...entriesAt(passed, "queues")[0], consumers } }),
    ...(assets && { assets }),
  };
}

/** The app's own, after the one that feeds `storage.on`. */
function consumersOf(project: Project, record: DeploymentRecord | undefined): WranglerEntry[] {
  const [passed] = entriesAt(project.config.cloudflare?.wrangler, "queues");
  const theirs = entriesAt(passed, "consumers");
  const { notifications, maxRetries } = bucketSettings();
  if (notifications.length === 0) return theirs;
  const { name } = queueFor(project, record);
  if ([...theirs, ...entriesAt(passed, "producers")].some(({ queue }) => queue === name)) {
    throw new FlingError(
      "CONFIG_INVALID",
      `cloudflare.wrangler uses the queue ${name}, which flingkit keeps for storage.on().`,
      { next: "Give your queue another name." },
    );
  }
  return [{ queue: name, max_retries: maxRetries }, ...theirs];
}
