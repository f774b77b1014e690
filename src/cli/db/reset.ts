import { Command } from "commander";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { isSkipped, listMigrations } from "../../modules/migrate/registry.js";
import { readScript } from "../../modules/migrate/script.js";
import { replaceDatabase } from "../../platforms/node/database/snapshots.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import { rehearse } from "../../tools/rehearse/rehearse.js";
import { say } from "../output.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import {
  type BindingFlags,
  bindingOption,
  chooseResource,
  openData,
  type ResourceWorkspace,
} from "../workspace.js";
import { migrateNow } from "./migrate.js";

export function command(): Command {
  return new Command("reset")
    .description("empty the local database, and apply the migrations afresh")
    .addOption(yesOption())
    .addOption(bindingOption("d1"))
    .action(async (flags: YesFlag & BindingFlags) => {
      const workspace = await openData(flags, "optional");
      const database = chooseResource(workspace, "d1", flags);
      const { project, which } = database;
      await checkMigrations(workspace.project, database);
      await confirm(`This deletes every table and row of the local database${which}.`, flags);
      // A database has no pages until it is written to, and could not be copied.
      const empty = openConnection(":memory:").exec("PRAGMA user_version = 0");
      const kept = await replaceDatabase(project, empty, "before-reset");
      if (kept) say(`The old database is kept as ${kept}.`);
      await migrateNow([database]);
    });
}

/**
 * Reads every SQL migration, and tries on a scratch database those that come before the first
 * function. A function may need the real bucket, or do something that must not happen twice.
 */
async function checkMigrations(app: Project, { binding, which }: ResourceWorkspace): Promise<void> {
  try {
    const migrations = listMigrations(binding.name).filter((each) => !isSkipped(each));
    for (const migration of migrations) if ("sql" in migration) readScript(migration);
    const firstFunction = migrations.findIndex((each) => !("sql" in each));
    const tried = firstFunction < 0 ? migrations : migrations.slice(0, firstFunction);
    if (tried.length > 0) await rehearse(app, tried, { applied: [], db: binding.name });
  } catch (cause) {
    throw new FlingError(codeOf(cause) ?? "MIGRATION_FAILED", messageOf(cause), {
      next: `The database${which} was not reset, because its migrations could not build it again. Nothing was changed.`,
      cause,
    });
  }
}
