import { Command } from "commander";
import { databasePath } from "../../platforms/node/database/file.js";
import { print } from "../output.js";
import { type BindingFlags, bindingOption, openResource } from "../workspace.js";

export function command(): Command {
  return new Command("path")
    .description("print where the local database is")
    .addOption(bindingOption("d1"))
    .action(async (flags: BindingFlags) =>
      print(databasePath((await openResource("d1", flags)).project)),
    );
}
