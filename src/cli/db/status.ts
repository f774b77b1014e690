import { Command } from "commander";
import { listMigrations } from "../../modules/migrate/registry.js";
import { reportSkipped } from "../../modules/migrate/skipped.js";
import { driftError, readStatus } from "../../modules/migrate/status.js";
import { count, type JsonFlag, jsonOption, printJson, printTable, say } from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../platform.js";

export const command: Command = new Command("status")
  .description("list the migrations, applied and pending")
  .addOption(jsonOption())
  .addOption(prodOption())
  .action(async (flags: JsonFlag & PlatformFlags) => {
    const { platform } = await openWorkspace(flags, "required");
    const statuses = await readStatus(platform.DB, listMigrations());
    const rows = statuses
      .filter(({ state }) => state !== "skipped")
      .map(({ name, state, appliedAt }) => ({
        name,
        state,
        appliedAt: appliedAt ?? null,
      }));
    if (flags.json) printJson(rows);
    else
      printTable(
        ["Migration", "State", "Applied at (UTC)"],
        rows.map((row) => [row.name, row.state, row.appliedAt ?? ""]),
      );

    reportSkipped(statuses, say);
    const drift = driftError(statuses);
    if (drift) throw drift;
    const pending = rows.filter(({ state }) => state === "pending").length;
    const apply = flags.prod ? "fling push" : "fling db migrate";
    say(pending > 0 ? `${count(pending, "migration")} to apply with \`${apply}\`.` : "Up to date.");
  });
