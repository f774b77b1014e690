import { Command } from "commander";
import { FlingError } from "../errors.js";
import { restoreBackup, verifyBackup } from "../node/backup/restore.js";
import { replaceWithDump } from "../node/database/import.js";
import { changeSecrets } from "../node/secrets/edit.js";
import { confirm, type YesFlag, yesOption } from "./confirm.js";
import { withRereadable } from "./input.js";
import { count, say } from "./output.js";
import { openWorkspace } from "./platform.js";

export const command: Command = new Command("restore")
  .description("replace the database, objects and KV with those of a backup")
  .argument("<file>", "an archive made by `fling backup`, or - for standard input")
  .option("--secrets", "also set the secrets that the backup holds")
  .addOption(yesOption())
  .action((path: string, flags: { secrets?: boolean } & YesFlag) =>
    withRereadable(path, async (file) => {
      const { objects, kvEntries, secrets } = await verifyBackup(file);
      if (flags.secrets && !secrets) {
        throw new FlingError("USAGE", `${file.name} holds no secrets.`, {
          next: "Leave out --secrets, or make the backup with it.",
        });
      }
      const { project, platform } = await openWorkspace({});
      const contents = `the database, ${count(objects, "object")} and ${count(kvEntries, "KV key")}`;
      await confirm(`This replaces all of the app's data with ${contents} in ${file.name}.`, flags);

      // First, since an S3 bucket needs its keys.
      if (flags.secrets && secrets) await changeSecrets(project, secrets);
      await restoreBackup(file, {
        bucket: platform.BUCKET,
        kv: platform.KV,
        replaceDatabase: (dump) => replaceWithDump(project, dump),
      });
      say(`Restored ${contents}.`);
      if (secrets && !flags.secrets)
        say("The backup also holds secrets. Add --secrets to set them.");
    }),
  );
