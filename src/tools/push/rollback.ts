import { messageOf } from "../../core/errors.js";
import { envFlag } from "../../core/runtime/invocation.js";
import type { Deployments, Schedules } from "../../platforms/remote/api/shapes.js";
import type { Production } from "../../platforms/remote/production.js";
import { runWrangler } from "../../platforms/remote/wrangler.js";
import { type QueueRules, readBucketRules, setBucketRules } from "./bucket.js";
import { type Bookmarked, describeOutcomes, type Outcome } from "./databases.js";
import { progressOf } from "./migrations.js";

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
async function liveVersion({ api, workerPath }: Production): Promise<string | undefined> {
  const latest = (await api.find<Deployments>(`${workerPath}/deployments`))?.deployments[0];
  return latest?.versions.toSorted((a, b) => b.percentage - a.percentage)[0]?.version_id;
}

/** Code, assets and secrets come back with the version. */
async function restoreVersion(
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
  await runWrangler(project, args, { env: wranglerEnv, isShielded: true });
}

/** Cron triggers and event rules belong to no version, so they are put back by hand. */
async function restoreTriggers(
  production: Production,
  { crons, events }: Checkpoint,
): Promise<void> {
  const json: Schedules["schedules"] = crons.map((cron) => ({ cron }));
  await production.api.call(`${production.workerPath}/schedules`, { method: "PUT", json });
  await setBucketRules(production, events);
}

/** How things stood just before the upload. */
export interface StateBeforeUpload extends Checkpoint {
  /** Those with migrations pending, in the order in which they are migrated. */
  readonly databases: readonly Bookmarked[];
}

/** Undoes a failed release as far as is safe, and says where that leaves the app. It never throws. */
export async function recover(
  production: Production,
  before: StateBeforeUpload,
  uploaded: string | undefined,
): Promise<string> {
  const { version } = before;
  const outcomes = await outcomesOf(production, before);
  let code: string;
  try {
    const live = await liveVersion(production);
    // The list of deployments may lag behind an upload that is known to have succeeded.
    if (live === version && !uploaded) {
      if (!version) return "Nothing was deployed.";
      return `The previous version (${version}) is still live.${await withTriggers(production, before)}`;
    }
    if (uploaded && live !== uploaded && live !== version) {
      return `Someone has deployed another version (${live}) meanwhile. It was left as it is.`;
    }
    const isMigrated =
      outcomes.length > 0 &&
      outcomes.every(({ names, applied }) => applied?.length === names.length);
    code = await rollBack(production, before, isMigrated);
  } catch (error) {
    const byHand = version
      ? `\nPut the previous version back with: ${rollbackCommand(production, version)}`
      : "";
    code = `The push could not be undone: ${messageOf(error)}${byHand}`;
  }
  // Asked again, since the new version could go on migrating until it was rolled back.
  return [code, ...describeOutcomes(production, await outcomesOf(production, before))].join("\n");
}

/** The ways on from a push that stops at once, which leaves no time to ask Cloudflare anything. */
export function describeWaysOn(
  production: Production,
  { version, databases }: StateBeforeUpload,
): string[] {
  const back = version
    ? ` Or put the previous version back, without its cron triggers and event rules: ${rollbackCommand(production, version)}`
    : "";
  return [
    `Run \`fling push${envFlag()}\` again to finish.${back}`,
    ...describeOutcomes(production, databases),
  ];
}

function rollbackCommand({ deployment }: Production, version: string): string {
  return `npx wrangler rollback ${version} --name ${deployment.worker}`;
}

async function outcomesOf(
  production: Production,
  { databases }: StateBeforeUpload,
): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const database of databases) {
    // The old code goes back even if a database cannot be asked.
    const progress = await progressOf(production, database).catch(() => undefined);
    outcomes.push({ ...database, ...progress });
  }
  return outcomes;
}

async function rollBack(
  production: Production,
  before: StateBeforeUpload,
  isMigrated: boolean,
): Promise<string> {
  if (!before.version) {
    return "The new version stays, since there is no earlier one. Fix the fault and push again.";
  }
  if (isMigrated) {
    return "The new version stays, since it has applied all of its migrations and the old code may not fit them. Push again to finish.";
  }
  await restoreVersion(production, before.version).catch(async (error: unknown) => {
    // Only its answer may have been lost.
    if ((await liveVersion(production).catch(() => undefined)) !== before.version) throw error;
  });
  return `The previous version (${before.version}) is live again.${await withTriggers(production, before)}`;
}

/** Puts the triggers back, and gives a line to add if that fails. */
function withTriggers(production: Production, before: StateBeforeUpload): Promise<string> {
  return restoreTriggers(production, before).then(
    () => "",
    (error: unknown) => `\nIts triggers may not be as they were: ${messageOf(error)}`,
  );
}
