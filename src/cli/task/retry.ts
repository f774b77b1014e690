import type { Command } from "commander";
import { retryTasks } from "../../modules/tasks/manage.js";
import { count, say } from "../output.js";
import { openData, type PlatformFlags } from "../workspace.js";
import { assertAllFound, choosingCommand, chosenIds } from "./choose.js";

export function command(): Command {
  return choosingCommand("retry", "make tasks due now, with all of their attempts").action(
    async (given: string[], flags: { failed?: boolean } & PlatformFlags) => {
      const ids = chosenIds(given, flags);
      const retried = await retryTasks((await openData(flags)).platform.DB, ids);
      if (retried.length > 0 || !ids) say(`Made ${count(retried.length, "task")} due.`);
      assertAllFound(ids, retried);
    },
  );
}
