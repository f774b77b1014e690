import { Command } from "commander";
import { withBindingFlag } from "../../core/bindings/names.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { listMigrations } from "../../modules/migrate/registry.js";
import { driftError, readStatus, reportSkipped } from "../../modules/migrate/status.js";
import {
  count,
  type JsonFlag,
  jsonOption,
  printJson,
  printTable,
  say,
  sayOnce,
} from "../output.js";
import { type BindingFlags, bindingOption, openData, prodOption } from "../workspace.js";
import { chooseDatabases, forEachDatabase } from "./each-database.js";

interface Row {
  readonly name: string;
  readonly state: string;
  readonly appliedAt: unknown;
}

export function command(): Command {
  return new Command("status")
    .description("list the migrations, applied and pending; of several databases, count them")
    .addOption(jsonOption())
    .addOption(bindingOption("d1", "all"))
    .addOption(prodOption())
    .action(async (flags: JsonFlag & BindingFlags) => {
      const databases = chooseDatabases(await openData(flags, "required"), flags);
      const isSeveral = databases.length > 1;
      const ledgers = new Map<string, Row[]>();
      const toCreate: string[] = [];
      await forEachDatabase(
        databases,
        async ({ platform, production, binding }) => {
          const migrations = listMigrations(binding.name);
          // A name that is new to the config has no database until the next push.
          if (isSeveral && production && !production.has("database"))
            return void toCreate.push(binding.name);
          const statuses = await readStatus(platform.DB, migrations);
          const rows = statuses
            .filter(({ state }) => state !== "skipped")
            .map(({ name, state, appliedAt }) => ({ name, state, appliedAt: appliedAt ?? null }));
          ledgers.set(binding.name, rows);
          if (!isSeveral) printLedger(rows, flags);
          reportSkipped(statuses, sayOnce);
          const drift = driftError(statuses);
          if (drift) throw drift;
        },
        () => isSeveral && printLedgers(ledgers, flags),
      );

      const pending = amountIn([...ledgers.values()].flat(), "pending");
      const apply = flags.prod
        ? `fling push${envFlag()}`
        : withBindingFlag("fling db migrate", flags.binding);
      if (toCreate.length > 0)
        say(`\`fling push${envFlag()}\` has yet to create ${toCreate.join(", ")}.`);
      if (pending > 0) say(`${count(pending, "migration")} to apply with \`${apply}\`.`);
      else if (toCreate.length === 0) say("Up to date.");
    });
}

function printLedger(rows: readonly Row[], { json }: JsonFlag): void {
  if (json) printJson(rows);
  else
    printTable(
      ["Migration", "State", "Applied at (UTC)"],
      rows.map((row) => [row.name, row.state, row.appliedAt ?? ""]),
    );
}

function printLedgers(ledgers: ReadonlyMap<string, Row[]>, { json }: JsonFlag): void {
  if (json)
    printJson([...ledgers].flatMap(([binding, rows]) => rows.map((row) => ({ binding, ...row }))));
  else
    printTable(
      ["Database", "Applied", "Pending", "Changed or missing"],
      [...ledgers].map(([name, rows]) => [
        name,
        amountIn(rows, "applied"),
        amountIn(rows, "pending", "unfinished"),
        amountIn(rows, "changed", "missing"),
      ]),
    );
}

function amountIn(rows: readonly Row[], ...states: string[]): number {
  return rows.filter(({ state }) => states.includes(state)).length;
}
