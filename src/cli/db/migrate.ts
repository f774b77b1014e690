import { Command, Option } from "commander";
import { FlingError } from "../../core/errors.js";
import type { Platform } from "../../core/platform.js";
import { listMigrations } from "../../modules/migrate/registry.js";
import { runMigrations } from "../../modules/migrate/run.js";
import { driftError, hasDrifted, readStatus, repairLedger } from "../../modules/migrate/status.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { type Rehearsal, rehearse } from "../../tools/rehearse/rehearse.js";
import { confirm, type YesFlag, yesOption } from "../confirm.js";
import { type JsonFlag, jsonOption, print, printJson, printTable, say } from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../platform.js";

type Flags = { dryRun?: boolean; repair?: boolean; markApplied?: string[] } & JsonFlag &
  YesFlag &
  PlatformFlags;

export const command: Command = new Command("migrate")
  .description("apply pending migrations to the local database")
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
  .addOption(jsonOption())
  .addOption(yesOption())
  .addOption(prodOption())
  .action(async (flags: Flags) => {
    if (flags.prod && !flags.repair) {
      throw new FlingError(
        "USAGE",
        "Production is migrated together with the code that needs it.",
        {
          next: "Use `fling push`, or `fling push --dry-run`.",
        },
      );
    }
    const { project, platform } = await openWorkspace(flags, "required");
    if (flags.repair) return repair(platform, flags);
    if (!flags.dryRun) return migrateNow(platform);

    const rehearsal = await rehearse(project, listMigrations(), { file: databasePath(project) });
    if (flags.json) printJson(rehearsal);
    else printRehearsal(rehearsal);
    const drift = driftError(await readStatus(platform.DB, listMigrations()));
    if (drift) throw drift;
  });

/** Applies what is pending, unless applied migrations have been tampered with. */
export async function migrateNow(platform: Platform): Promise<void> {
  const statuses = await readStatus(platform.DB, listMigrations());
  const drift = driftError(statuses);
  if (drift) throw drift;
  await runMigrations(platform, statuses, (name) => say(`Applied migration ${name}`), say);
  say("The database is up to date.");
}

async function repair({ DB }: Platform, flags: Flags): Promise<void> {
  const statuses = await readStatus(DB, listMigrations());
  const pending = statuses.filter(({ state }) => state === "pending");
  const { markApplied = [] } = flags;
  const unknown = markApplied.find((name) => !pending.some((status) => status.name === name));
  if (unknown) {
    throw new FlingError("USAGE", `No pending migration is named ${unknown}.`, {
      next: "`fling db status` lists them.",
    });
  }

  const accepted = statuses.filter(
    (status) => hasDrifted(status) || markApplied.includes(status.name),
  );
  if (accepted.length > 0) {
    const names = accepted.map(({ name, state }) => `${name} (${state})`).join(", ");
    await confirm(
      `This makes the ledger accept ${names}. The schema itself does not change.`,
      flags,
    );
    await repairLedger(DB, accepted);
  }
  say(accepted.length > 0 ? "The ledger is repaired." : "The ledger needs no repair.");
  const left = pending.filter((status) => !accepted.includes(status)).map(({ name }) => name);
  if (left.length > 0)
    say(
      `Still to run: ${left.join(", ")}. If one only squashes applied ones, name it with --mark-applied.`,
    );
}

function printRehearsal({ migrations, tables, dropped, notices }: Rehearsal): void {
  if (migrations.length > 0) {
    print(`Would apply: ${migrations.join(", ")}\n`);
    const rows = tables.map(({ name, before, after }) => [name, before ?? "-", after ?? "-"]);
    printTable(["Table", "Rows before", "Rows after"], rows);
    for (const [kind, names] of Object.entries(dropped)) {
      if (names.length > 0) print(`\nWould drop ${kind}: ${names.join(", ")}`);
    }
  }
  if (notices.length > 0) print(`\n${notices.join("\n")}`);
  say(
    migrations.length > 0
      ? "That was a rehearsal on a copy. Nothing was changed."
      : "No migration is pending.",
  );
}
