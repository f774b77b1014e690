import { inspect } from "node:util";
import { Command } from "commander";
import { countTasks, listTasks } from "../../modules/tasks/manage.js";
import { parseCount } from "../arguments.js";
import {
  consoleToStderr,
  count,
  formatTime,
  type JsonFlag,
  jsonOption,
  printJson,
  printTable,
  say,
} from "../output.js";
import { openData, type PlatformFlags, prodOption } from "../workspace.js";

type Flags = { failed?: boolean; limit: number } & JsonFlag & PlatformFlags;

export function command(): Command {
  return new Command("list")
    .description("list the tasks that have not finished: the failed ones, and then the oldest")
    .option("--failed", "only those that have failed for good")
    .option("--limit <count>", "how many to show", parseCount, 100)
    .addOption(jsonOption())
    .addOption(prodOption())
    .action(async (flags: Flags) => {
      consoleToStderr();
      const { platform } = await openData(flags, "required");
      const tasks = await listTasks(platform.DB, flags);
      if (flags.json)
        return printJson(tasks.map((each) => ({ ...each, payload: asJson(each.payload) })));
      const rows = tasks.map(({ id, name, state, hasHandler, attempts, dueAt, error }) => [
        id,
        name,
        hasHandler ? state : `${state} (no handler)`,
        attempts,
        state === "waiting" ? formatTime(dueAt) : "-",
        error ?? "",
      ]);
      if (rows.length > 0)
        printTable(["id", "name", "state", "attempts", "due", "last error"], rows);
      const total = (await countTasks(platform.DB))
        .filter(({ state }) => !flags.failed || state === "failed")
        .reduce((sum, each) => sum + each.count, 0);
      say(`${total > rows.length ? `${rows.length} of ` : ""}${count(total, "task")}`);
    });
}

/** A payload that JSON cannot hold is shown as text. */
function asJson(payload: unknown): unknown {
  try {
    const whole = (_key: string, part: unknown): unknown =>
      part instanceof Map || part instanceof Set ? [...part] : part;
    return JSON.parse(JSON.stringify(payload, whole) ?? "null");
  } catch {
    return inspect(payload, { depth: null, maxArrayLength: null, maxStringLength: null });
  }
}
