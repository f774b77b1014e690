import type { Command } from "commander";
import { cancelTasks } from "../../modules/tasks/manage.js";
import { count, say } from "../output.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import { openData, type PlatformFlags } from "../workspace.js";
import { assertAllFound, choosingCommand, chosenIds } from "./choose.js";

export function command(): Command {
  return choosingCommand("cancel", "remove tasks that are waiting or have failed")
    .addOption(yesOption())
    .action(async (given: string[], flags: { failed?: boolean } & YesFlag & PlatformFlags) => {
      const ids = chosenIds(given, flags);
      const { platform } = await openData(flags);
      if (!ids) await confirm("This removes every failed task for good.", flags);
      const cancelled = await cancelTasks(platform.DB, ids);
      if (cancelled.length > 0 || !ids) say(`Cancelled ${count(cancelled.length, "task")}.`);
      assertAllFound(ids, cancelled);
    });
}
