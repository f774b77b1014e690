import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { formatPlan } from "../../core/sql/query-plan.js";
import { splitStatements } from "../../core/sql/split.js";
import { explain } from "../../modules/db/explain.js";
import { type JsonFlag, jsonOption, print, printJson } from "../output.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("explain")
    .description("show how SQLite would run a statement, without running it")
    .argument("<sql>", "one statement; placeholders need no values")
    .addOption(jsonOption())
    .addOption(bindingOption("d1"))
    .addOption(prodOption())
    .action(async (sql: string, flags: JsonFlag & BindingFlags) => {
      const [statement, another] = splitStatements(sql);
      if (!statement || another) {
        throw new FlingError("USAGE", "db explain takes exactly one statement.", {
          next: 'For example: fling db explain "select * from notes where title = ?"',
        });
      }
      const steps = await explain((await openResource("d1", flags)).platform.DB, statement.text);
      if (flags.json) printJson(steps);
      else for (const line of formatPlan(steps)) print(line);
    });
}
