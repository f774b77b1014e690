import { Command } from "commander";
import { command as history } from "./history.js";
import { command as list } from "./list.js";
import { command as trigger } from "./trigger.js";

export function command(): Command {
  return new Command("cron")
    .description("inspect and run the app's cron jobs")
    .addCommand(list())
    .addCommand(history())
    .addCommand(trigger());
}
