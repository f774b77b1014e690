import { Command } from "commander";
import { addDump, replaceWithDump } from "../../tools/dump/import.js";
import { hasRows, overlaps } from "../../tools/dump/overlap.js";
import { importDump } from "../../tools/dump/production/import.js";
import { readDump } from "../../tools/dump/read.js";
import { confirm, type YesFlag, yesOption } from "../confirm.js";
import { withRereadable } from "../input.js";
import { count, say } from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../platform.js";
import { RESTART_ADVICE, withUndoHint } from "./undo-hint.js";

export const command: Command = new Command("import")
  .description("load SQL from `db export`, `sqlite3 .dump` or wrangler, all or nothing")
  .argument("[file]", "default: standard input", "-")
  .addOption(yesOption())
  .addOption(prodOption())
  .action((file: string, flags: YesFlag & PlatformFlags) =>
    withRereadable(file, async ({ name, read }) => {
      const { project, platform, production } = await openWorkspace(flags);
      const replaces = await overlaps(platform.DB, () => readDump(read(), name));
      if (replaces && (await hasRows(platform.DB))) {
        await confirm(
          `${name} creates tables that exist, so it replaces the whole ${production ? "production " : ""}database.`,
          flags,
        );
      }
      const statements = () => readDump(read("Importing"), name);
      const total = production
        ? await withUndoHint(production, () =>
            importDump(production, { name, read: statements }, { replaces }),
          )
        : await (replaces ? replaceWithDump : addDump)(project, { name, statements: statements() });
      say(`Imported ${count(total, "statement")}.`);
      if (production && replaces) say(RESTART_ADVICE);
    }),
  );
