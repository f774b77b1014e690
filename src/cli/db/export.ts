import { existsSync } from "node:fs";
import { Command } from "commander";
import { fromCwd } from "../../core/project/io.js";
import { withDatabase } from "../../platforms/node/database/copy.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { hasTables } from "../../platforms/node/database/snapshots.js";
import { noData } from "../../tools/backup/data-folder.js";
import { DUMP_HEADER, exportDatabase } from "../../tools/dump/dump.js";
import { withProductionDump } from "../../tools/dump/production/export.js";
import { LONGEST_STATEMENT } from "../../tools/dump/read.js";
import { assertSafeForCopy, writeOutput } from "../destination.js";
import { formatBytes, say } from "../output.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("export")
    .description("write the database as SQL")
    .argument("[file]", "default: standard output", "-")
    .addOption(bindingOption("d1"))
    .addOption(prodOption())
    .action(async (file: string, flags: BindingFlags) => {
      const { project, production } = await openResource("d1", flags);
      assertSafeForCopy(file, project, "dump", DUMP_HEADER);
      if (production) return withProductionDump(production, (dump) => writeOutput(file, dump));
      const path = databasePath(project);
      const mayBeEmpty = file === "-" || !existsSync(fromCwd(file));
      if (!(await withDatabase(path, hasTables)) && !mayBeEmpty) throw noData(project, "table");
      await writeOutput(file, warnIfTooLong(exportDatabase(path)));
    });
}

async function* warnIfTooLong(dump: AsyncIterable<string>): AsyncGenerator<string> {
  let [length, longest] = [0, 0];
  for await (const text of dump) {
    // A large row comes in several pieces.
    length += text.length;
    longest = Math.max(longest, length);
    if (text.endsWith("\n")) length = 0;
    yield text;
  }
  if (longest <= LONGEST_STATEMENT) return;
  say(
    `Warning: one row takes ${formatBytes(longest)} as SQL, more than \`db import\` reads. \`fling backup\` has no such limit.`,
  );
}
