import { once } from "node:events";
import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { backgroundSettled } from "../../core/runtime/background.js";
import { type CronRun, runJob } from "../../modules/cron/run.js";
import type { Production } from "../../platforms/remote/production.js";
import { askWorker, findAddress } from "../../platforms/remote/worker/ask.js";
import { storeLogs } from "../../server/logs/capture.js";
import {
  consoleToStderr,
  exitStatus,
  formatDuration,
  type JsonFlag,
  jsonOption,
  printable,
  printJson,
  say,
} from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../workspace.js";

type Flags = { force?: boolean } & JsonFlag & PlatformFlags;

export function command(): Command {
  return new Command("trigger")
    .description(
      "run a job now, in this process or with --prod in the Worker, and print its result",
    )
    .argument("<name>")
    .option("--force", "run even if an earlier run has not ended")
    .addOption(jsonOption())
    .addOption(prodOption())
    .action(async (name: string, flags: Flags) => {
      consoleToStderr();
      const { project, production } = await openWorkspace(
        flags,
        flags.prod ? undefined : "required",
      );
      if (production) return report(await runDeployedJob(production, name, flags.force), flags);

      storeLogs(project);
      // A run that is not recorded as interrupted would block the next ones until it expires.
      const interrupt = new AbortController();
      for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
        process.on(signal, () => interrupt.abort());
      }
      report(await runJob(name, { force: flags.force, signal: interrupt.signal }), flags);
      if (!interrupt.signal.aborted) {
        await Promise.race([backgroundSettled(), once(interrupt.signal, "abort")]);
      }
    });
}

async function runDeployedJob(
  production: Production,
  job: string,
  force?: boolean,
): Promise<CronRun> {
  const { url } = await findAddress(
    production.project,
    production.api,
    production.deployment.worker,
  );
  const run = await askWorker<CronRun>(production, url, { kind: "cron", job, force });
  // JSON has made text of them.
  return { ...run, scheduledFor: new Date(run.scheduledFor), startedAt: new Date(run.startedAt) };
}

function report(run: CronRun, { json, prod }: Flags): void {
  if (json) printJson(run);
  if (run.status === "skipped") {
    throw new FlingError("CRON_SKIPPED", `${run.job} did not run.`, {
      next: "Wait for the earlier run, or add --force if its process has died.",
    });
  }
  const outcome = run.status === "success" ? "succeeded" : "failed";
  if (run.status !== "success") exitStatus().code = 1;
  else if (!json && run.result !== null) printJson(run.result);
  // A local run has logged its own error.
  if (prod && run.error) say(printable(run.error));
  say(`${run.job} ${outcome} in ${formatDuration(run.durationMs)}`);
}
