import type { Vars } from "../../core/config/bindings.js";
import { entriesAt, type WranglerEntry } from "../../core/config/wrangler.js";
import { FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { type FeatureQueue, neededQueues, neededTriggers } from "../../platforms/node/features.js";
import { type DeploymentRecord, queueFor } from "../../platforms/remote/deployment.js";
import { workerName } from "../../platforms/remote/names.js";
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
  queues?: WranglerEntry;
  assets?: WranglerAssets;
}

/** A config that stock wrangler runs, and deploys by creating what has no id in `record`. */
export function wranglerConfig(
  project: Project,
  usage: Usage,
  assets: WranglerAssets | undefined,
  record: DeploymentRecord | undefined,
  features: readonly FeatureQueue[] = neededQueues(),
): WranglerConfig {
  const { vars, cloudflare: { wrangler: passed = {} } = {} } = project.config;
  const flags = (passed.compatibility_flags ?? []) as string[];
  return {
    ...passed,
    name: record?.worker ?? workerName(project),
    main: WORKER_FILE,
    no_bundle: true,
    compatibility_date: COMPATIBILITY_DATE,
    compatibility_flags: [...new Set(["nodejs_compat", "enable_request_signal", ...flags])],
    observability: { ...entriesAt(passed, "observability")[0], enabled: true },
    // Always present: leaving it out would keep the triggers of an earlier deployment.
    triggers: { crons: [...new Set(neededTriggers().map(([expression]) => expression))] },
    ...(vars && { vars }),
    ...resourceSettings(project, usage, record),
    ...queueSettings(project, record, features),
    ...(assets && { assets }),
  };
}

/** The features' entries, ahead of the app's own. */
function queueSettings(
  project: Project,
  record: DeploymentRecord | undefined,
  features: readonly FeatureQueue[],
): { queues?: WranglerEntry } {
  let [queues] = entriesAt(project.config.cloudflare?.wrangler, "queues");
  for (const { feature, usedBy, settings } of features) {
    const { name } = queueFor(project, record, feature);
    if (isAppsQueue(project, name)) {
      throw new FlingError(
        "CONFIG_INVALID",
        `cloudflare.wrangler uses the queue ${name}, which flingkit keeps for ${usedBy}.`,
        { next: "Give your queue another name." },
      );
    }
    for (const [role, entry] of Object.entries(settings))
      queues = {
        ...queues,
        [role]: [{ queue: name, ...entry }, ...entriesAt(queues, role)],
      } as WranglerEntry;
  }
  return queues ? { queues } : {};
}

/** Includes a recorded queue that is no longer needed, whose last messages are not for the app's handler. */
export function featureQueues(
  project: Project,
  record: DeploymentRecord | undefined,
): [name: string, feature: string][] {
  return [
    ...new Set([
      ...neededQueues().map(({ feature }) => feature),
      ...Object.keys(record?.queues ?? {}),
    ]),
  ]
    .map((feature): [string, string] => [queueFor(project, record, feature).name, feature])
    .filter(([name]) => !isAppsQueue(project, name));
}

function isAppsQueue({ config }: Project, name: string): boolean {
  return ["consumers", "producers"]
    .flatMap((role) => entriesAt(config.cloudflare?.wrangler, "queues", role))
    .some(({ queue }) => queue === name);
}
