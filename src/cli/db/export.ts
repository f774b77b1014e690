import { Command } from "commander";
import { dumpDatabase } from "../../db/dump/dump.js";
import { exportDatabase } from "../../node/database/export.js";
import { databasePath } from "../../node/database/file.js";
import { writeOutput } from "../destination.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../platform.js";

export const command: Command = new Command("export")
  .description("write the database as SQL")
  .argument("[file]", "default: standard output", "-")
  .addOption(prodOption())
  .action(async (file: string, flags: PlatformFlags) => {
    const { project, platform } = await openWorkspace(flags);
    await writeOutput(
      file,
      flags.prod ? dumpDatabase(platform.DB) : exportDatabase(databasePath(project)),
    );
  });
