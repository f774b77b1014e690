import { Command } from "commander";
import { readHistory } from "../../modules/cron/history.js";
import { requireJob } from "../../modules/cron/registry.js";
import { loadApp } from "../../server/loader/load-app.js";
import { parseCount } from "../arguments.js";
import {
  consoleToStderr,
  formatDuration,
  formatTime,
  type JsonFlag,
  jsonOption,
  printJson,
  printTable,
  say,
} from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("history")
    .description("show a job's runs, latest first")
    .argument("<name>")
    .option("--limit <count>", "how many to show", parseCount, 20)
    .addOption(jsonOption())
    .addOption(prodOption())
    .action(async (name: string, flags: { limit: number } & JsonFlag & PlatformFlags) => {
      consoleToStderr();
      const { project, platform } = await openWorkspace(flags);
      const runs = await readHistory(platform.DB, name, flags.limit);
      if (runs.length === 0) {
        // Only the app can tell a mistyped name from a job that has yet to run.
        await loadApp(project);
        requireJob(name);
      }
      if (flags.json) return printJson(runs);
      if (runs.length === 0) return say(`${name} has not run yet.`);
      printTable(
        ["started", "trigger", "status", "duration", "result or error"],
        runs.map(({ startedAt, trigger, status, durationMs, result, error }) => [
          formatTime(startedAt),
          trigger,
          status,
          formatDuration(durationMs),
          error ?? (result === null ? "" : JSON.stringify(result)),
        ]),
      );
    });
}
