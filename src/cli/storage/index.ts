import { Command } from "commander";
import { command as check } from "./check.js";
import { command as remove } from "./delete.js";
import { command as get } from "./get.js";
import { command as info } from "./info.js";
import { command as list } from "./list.js";
import { command as put } from "./put.js";
import { command as sync } from "./sync.js";

export function command(): Command {
  return new Command("storage")
    .description("list, move and delete the app's files")
    .addCommand(list())
    .addCommand(put())
    .addCommand(get())
    .addCommand(remove())
    .addCommand(info())
    .addCommand(check())
    .addCommand(sync());
}
