import { Command, Option } from "commander";
import { FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { forgetUnfinished } from "../../modules/migrate/ledger.js";
import { listMigrations } from "../../modules/migrate/registry.js";
import { driftError, readStatus } from "../../modules/migrate/status.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { type DatabaseToMigrate, migrateTogether } from "../../platforms/node/database/together.js";
import { type Rehearsal, rehearse } from "../../tools/rehearse/rehearse.js";
import { type JsonFlag, jsonOption, print, printJson, printTable, say } from "../output.js";
import { type YesFlag, yesOption } from "../prompt.js";
import {
  type BindingFlags,
  bindingOption,
  openData,
  prodOption,
  type ResourceWorkspace,
} from "../workspace.js";
import { chooseDatabases, forEachDatabase } from "./each-database.js";
import { repair } from "./repair.js";

type Flags = {
  dryRun?: boolean;
  repair?: boolean;
  markApplied?: string[];
  retry?: string;
} & JsonFlag &
  YesFlag &
  BindingFlags;

export function command(): Command {
  return new Command("migrate")
    .description("apply pending migrations to the local databases")
    .option("--dry-run", "rehearse them on a copy, and show what they would do")
    .addOption(
      new Option(
        "--repair",
        "accept applied migrations that were edited or removed; nothing runs",
      ).conflicts("dryRun"),
    )
    .addOption(
      new Option(
        "--mark-applied <names...>",
        "also record these pending migrations without running them",
      )
        .implies({ repair: true })
        .conflicts("dryRun"),
    )
    .addOption(
      new Option("--retry <name>", "run an unfinished function migration again").conflicts([
        "dryRun",
        "repair",
        "markApplied",
      ]),
    )
    .addOption(jsonOption())
    .addOption(yesOption())
    .addOption(bindingOption("d1", "all"))
    .addOption(prodOption())
    .action(async (flags: Flags) => {
      if (flags.prod && !flags.repair) {
        throw new FlingError(
          "USAGE",
          "Production is migrated together with the code that needs it.",
          {
            next: `Use \`fling push${envFlag()}\`, or \`fling push${envFlag()} --dry-run\`.`,
          },
        );
      }
      const workspace = await openData(flags, "required");
      const databases = chooseDatabases(workspace, flags);
      if (flags.repair) return repair(databases, flags);
      if (flags.retry)
        for (const { platform } of databases) await forgetUnfinished(platform.DB, flags.retry);
      return flags.dryRun
        ? rehearseEach(workspace.project, databases, flags)
        : migrateNow(databases);
    });
}

/** Applies what is pending, except where applied migrations have been tampered with. */
export async function migrateNow(databases: readonly ResourceWorkspace[]): Promise<void> {
  const work: DatabaseToMigrate[] = [];
  await forEachDatabase(databases, async ({ platform, binding, which }) => {
    const statuses = await readStatus(platform.DB, listMigrations(binding.name));
    const drift = driftError(statuses);
    if (drift) throw drift;
    work.push({
      platform,
      statuses,
      onApplied: (name) => say(`Applied migration ${name}${which && ` to${which}`}`),
      notify: (notice) => say(databases.length > 1 ? `${binding.name}: ${notice}` : notice),
    });
  });
  await migrateTogether(work);
  if (databases.length > 1) say(`${databases.length} databases are up to date.`);
  else say(`The database${databases[0]?.which} is up to date.`);
}

async function rehearseEach(
  app: Project,
  databases: readonly ResourceWorkspace[],
  { json }: JsonFlag,
): Promise<void> {
  const isSeveral = databases.length > 1;
  const rehearsals: (Rehearsal & { binding: string })[] = [];
  await forEachDatabase(
    databases,
    async ({ project, platform, binding: { name } }) => {
      const migrations = listMigrations(name);
      const file = databasePath(project);
      const rehearsal = await rehearse(app, migrations, { file, db: name });
      rehearsals.push({ binding: name, ...rehearsal });
      if (!json) printRehearsal(rehearsal, isSeveral ? name : undefined);
      else if (!isSeveral) printJson(rehearsal);
      if (
        rehearsal.migrations.length > 0 &&
        rehearsal.tables.every(({ before }) => before === null)
      )
        say(`${file} has no tables yet. If your data is elsewhere, set FLING_DIR to its folder.`);
      const drift = driftError(await readStatus(platform.DB, migrations));
      if (drift) throw drift;
    },
    () => json && isSeveral && printJson(rehearsals),
  );
  if (json) return;
  const isPending = rehearsals.some(({ migrations }) => migrations.length > 0);
  say(
    isPending ? "That was a rehearsal on a copy. Nothing was changed." : "No migration is pending.",
  );
}

function printRehearsal({ migrations, tables, dropped, notices }: Rehearsal, db?: string): void {
  if (migrations.length > 0) {
    print(`Would apply${db ? ` to ${db}` : ""}: ${migrations.join(", ")}\n`);
    const rows = tables.map(({ name, before, after }) => [name, before ?? "-", after ?? "-"]);
    printTable(["Table", "Rows before", "Rows after"], rows);
    for (const [kind, names] of Object.entries(dropped)) {
      if (names.length > 0) print(`\nWould drop ${kind}: ${names.join(", ")}`);
    }
  }
  if (notices.length > 0) print(`\n${notices.join("\n")}`);
  if (db && migrations.length + notices.length > 0) print("");
}
