import { Command } from "commander";
import { databasePath } from "../../platforms/node/database/file.js";
import { exportDatabase } from "../../tools/dump/export.js";
import { withProductionDump } from "../../tools/dump/production/export.js";
import { writeOutput } from "../destination.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../platform.js";

export const command: Command = new Command("export")
  .description("write the database as SQL")
  .argument("[file]", "default: standard output", "-")
  .addOption(prodOption())
  .action(async (file: string, flags: PlatformFlags) => {
    const { project, production } = await openWorkspace(flags);
    if (production) await withProductionDump(production, (dump) => writeOutput(file, dump));
    else await writeOutput(file, exportDatabase(databasePath(project)));
  });
