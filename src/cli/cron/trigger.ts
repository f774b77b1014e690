import { once } from "node:events";
import { Command } from "commander";
import { runJob } from "../../cron/run.js";
import { FlingError } from "../../errors.js";
import { storeLogs } from "../../node/logs/capture.js";
import { backgroundSettled } from "../../runtime/background.js";
import { consoleToStderr } from "../app-console.js";
import { type JsonFlag, jsonOption, printJson, say } from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../platform.js";
import { formatDuration } from "./format.js";

export const command: Command = new Command("trigger")
  .description("run a job now, in this process, and print its result")
  .argument("<name>")
  .option("--force", "run even if an earlier run has not ended")
  .addOption(jsonOption())
  .addOption(prodOption())
  .action(async (name: string, flags: { force?: boolean } & JsonFlag & PlatformFlags) => {
    consoleToStderr();
    const { project } = await openWorkspace(flags, "required");
    if (!flags.prod) storeLogs(project);
    // Recorded as interrupted, the run does not hold up the next ones until it expires.
    const interrupt = new AbortController();
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
      process.on(signal, () => interrupt.abort());
    }
    const run = await runJob(name, { force: flags.force, signal: interrupt.signal });
    if (flags.json) printJson(run);

    if (run.status === "skipped") {
      throw new FlingError("CRON_SKIPPED", `${name} did not run.`, {
        next: "Wait for the earlier run, or add --force if its process has died.",
      });
    }
    const outcome = run.status === "success" ? "succeeded" : "failed";
    if (run.status !== "success") process.exitCode = 1;
    else if (!flags.json && run.result !== null) printJson(run.result);
    say(`${name} ${outcome} in ${formatDuration(run.durationMs)}`);
    if (!interrupt.signal.aborted) {
      await Promise.race([backgroundSettled(), once(interrupt.signal, "abort")]);
    }
  });
