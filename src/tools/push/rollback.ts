import type { Deployments, Schedules } from "../../platforms/remote/api/setup-shapes.js";
import type { Production } from "../../platforms/remote/production.js";
import { runWrangler } from "../../platforms/remote/wrangler.js";
import { type QueueRules, readBucketRules, setBucketRules } from "./bucket.js";

/** What a push changes about a running app, apart from its data. */
export interface Checkpoint {
  /** Absent before the first push. */
  readonly version: string | undefined;
  readonly crons: readonly string[];
  readonly events: readonly QueueRules[];
}

export async function takeCheckpoint(production: Production): Promise<Checkpoint> {
  const { api, workerPath } = production;
  const [version, triggers, events] = await Promise.all([
    liveVersion(production),
    api.find<Schedules>(`${workerPath}/schedules`),
    readBucketRules(production),
  ]);
  return { version, crons: triggers?.schedules.map(({ cron }) => cron) ?? [], events };
}

/** The version that serves most of the Worker's requests. */
export async function liveVersion({ api, workerPath }: Production): Promise<string | undefined> {
  const latest = (await api.find<Deployments>(`${workerPath}/deployments`))?.deployments[0];
  return latest?.versions.toSorted((a, b) => b.percentage - a.percentage)[0]?.version_id;
}

/** Code, assets and secrets come back with the version. */
export async function restoreVersion(
  { project, deployment, wranglerEnv }: Production,
  version: string,
): Promise<void> {
  const args = [
    "rollback",
    version,
    "--name",
    deployment.worker,
    "--message",
    "fling push failed",
    "--yes",
  ];
  await runWrangler(project, args, { env: wranglerEnv });
}

/** Cron triggers and event rules belong to no version, so they are put back by hand. */
export async function restoreTriggers(
  production: Production,
  { crons, events }: Checkpoint,
): Promise<void> {
  const json: Schedules["schedules"] = crons.map((cron) => ({ cron }));
  await production.api.call(`${production.workerPath}/schedules`, { method: "PUT", json });
  await setBucketRules(production, events);
}
