import type { CronRun } from "../../../modules/cron/tables.js";
import type { Production } from "../production.js";
import { askWorker, workerUrl } from "./ask.js";

/** Runs a job in the deployed Worker, with the deployed code and secrets. */
export async function runDeployedJob(
  production: Production,
  job: string,
  force?: boolean,
): Promise<CronRun> {
  const url = await workerUrl(production.api, production.deployment.worker);
  const run = await askWorker<CronRun>(production, url, { kind: "cron", job, force });
  // JSON has made text of them.
  return { ...run, scheduledFor: new Date(run.scheduledFor), startedAt: new Date(run.startedAt) };
}
