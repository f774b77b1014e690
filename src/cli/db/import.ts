import { Command } from "commander";
import { hasRows, overlaps } from "../../db/dump/overlap.js";
import { readDump } from "../../db/dump/read.js";
import { addDump, replaceWithDump } from "../../node/database/import.js";
import { confirm, type YesFlag, yesOption } from "../confirm.js";
import { withRereadable } from "../input.js";
import { count, say } from "../output.js";
import { openWorkspace } from "../platform.js";

export const command: Command = new Command("import")
  .description("load SQL from `db export`, `sqlite3 .dump` or wrangler, all or nothing")
  .argument("[file]", "default: standard input", "-")
  .addOption(yesOption())
  .action((file: string, flags: YesFlag) =>
    withRereadable(file, async ({ name, read }) => {
      const { project, platform } = await openWorkspace({});
      const replaces = await overlaps(platform.DB, () => readDump(read(), name));
      if (replaces && (await hasRows(platform.DB))) {
        await confirm(
          `${name} creates tables that exist, so it replaces the whole database.`,
          flags,
        );
      }
      const dump = { name, statements: readDump(read("Importing"), name) };
      const total = await (replaces ? replaceWithDump : addDump)(project, dump);
      say(`Imported ${count(total, "statement")}.`);
    }),
  );
