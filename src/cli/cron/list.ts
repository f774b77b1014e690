import { Command } from "commander";
import { listJobs } from "../../modules/cron/history.js";
import {
  consoleToStderr,
  formatTime,
  type JsonFlag,
  jsonOption,
  printJson,
  printTable,
  say,
} from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("list")
    .description("list the jobs, with their last and next runs")
    .addOption(jsonOption())
    .addOption(prodOption())
    .action(async (flags: JsonFlag & PlatformFlags) => {
      consoleToStderr();
      const { platform } = await openWorkspace(flags, "required");
      const jobs = await listJobs(platform.DB);
      if (flags.json) return printJson(jobs);
      if (jobs.length === 0) return say("The app has no cron jobs.");
      printTable(
        ["name", "schedule", "timezone", "last run", "status", "next run"],
        jobs.map(({ name, schedule, timezone, lastRun, nextRun, overdueSince }) => [
          name,
          schedule,
          timezone,
          formatTime(lastRun?.startedAt),
          lastRun?.status ?? "-",
          formatTime(nextRun) +
            (overdueSince ? ` (overdue since ${formatTime(overdueSince)})` : ""),
        ]),
      );
    });
}
