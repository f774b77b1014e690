import { Command } from "commander";
import { command as importFile } from "./import.js";
import { command as list } from "./list.js";
import { command as release } from "./release.js";
import { command as remove } from "./remove.js";
import { command as set } from "./set.js";

export function command(): Command {
  return new Command("secret")
    .description("manage the app's secrets")
    .addCommand(set())
    .addCommand(list())
    .addCommand(remove())
    .addCommand(importFile())
    .addCommand(release());
}
