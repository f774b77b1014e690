import { Command } from "commander";
import { replaceDatabase } from "../../platforms/node/database/snapshots.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import { type BindingFlags, bindingOption, openResource } from "../binding.js";
import { confirm, type YesFlag, yesOption } from "../confirm.js";
import { say } from "../output.js";
import { migrateNow } from "./migrate.js";

export const command: Command = new Command("reset")
  .description("empty the local database, and apply the migrations afresh")
  .addOption(yesOption())
  .addOption(bindingOption("d1"))
  .action(async (flags: YesFlag & BindingFlags) => {
    const database = await openResource("d1", flags, "optional");
    const { project, which } = database;
    await confirm(`This deletes every table and row of the local database${which}.`, flags);
    // A write gives the empty database a first page to copy.
    const empty = openConnection(":memory:").exec("PRAGMA user_version = 0");
    const kept = await replaceDatabase(project, empty, "before-reset");
    if (kept) say(`The old database is kept as ${kept}.`);
    await migrateNow([database]);
  });
