import { Command } from "commander";
import { FlingError } from "../core/errors.js";
import type { Production } from "../platforms/remote/production.js";
import {
  type BackupSummary,
  type RestoreTarget,
  restoreBackup,
  verifyBackup,
} from "../tools/backup/restore.js";
import { replaceWithDump } from "../tools/dump/import.js";
import { replaceWithDumpIn } from "../tools/dump/production/import.js";
import { changeSecrets } from "../tools/secrets/edit.js";
import { confirm, type YesFlag, yesOption } from "./confirm.js";
import { RESTART_ADVICE, withUndoHint } from "./db/undo-hint.js";
import { withRereadable } from "./input.js";
import { count, say } from "./output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "./platform.js";

export const command: Command = new Command("restore")
  .description("replace the database, objects and KV with those of a backup")
  .argument("<file>", "an archive made by `fling backup`, or - for standard input")
  .option("--secrets", "also set the secrets that the backup holds")
  .addOption(yesOption())
  .addOption(prodOption())
  .action((path: string, flags: { secrets?: boolean } & YesFlag & PlatformFlags) =>
    withRereadable(path, async (file) => {
      const summary = await verifyBackup(file);
      const { objects, kvEntries, secrets } = summary;
      if (flags.secrets && !secrets) {
        throw new FlingError("USAGE", `${file.name} holds no secrets.`, {
          next: "Leave out --secrets, or make the backup with it.",
        });
      }
      const { project, platform, production } = await openWorkspace(flags);
      if (production) assertRoomIn(production, summary);
      const contents = `the database, ${count(objects, "object")} and ${count(kvEntries, "KV key")}`;
      const data = production ? "the data in production" : "the app's data";
      await confirm(`This replaces all of ${data} with ${contents} in ${file.name}.`, flags);

      // First, since an S3 bucket needs its keys.
      if (flags.secrets && secrets) await changeSecrets(project, secrets);
      await restoreBackup(
        file,
        production
          ? targetIn(production)
          : {
              bucket: platform.BUCKET,
              kv: platform.KV,
              replaceDatabase: (dump) => replaceWithDump(project, dump),
            },
      );
      say(`Restored ${contents}.`);
      if (production) say(RESTART_ADVICE);
      if (secrets && !flags.secrets)
        say("The backup also holds secrets. Add --secrets to set them.");
    }),
  );

function targetIn(production: Production): RestoreTarget {
  return {
    ...production.stores,
    replaceDatabase: (dump) => withUndoHint(production, () => replaceWithDumpIn(production, dump)),
  };
}

/** A deployed app has only the stores that it uses, and nothing in a backup may be left out. */
function assertRoomIn(production: Production, { objects, kvEntries }: BackupSummary): void {
  const lacking =
    (objects > 0 && !production.has("bucket") && count(objects, "object")) ||
    (kvEntries > 0 && !production.has("kv") && count(kvEntries, "KV key"));
  if (!lacking) return;
  throw new FlingError(
    "NOT_DEPLOYED",
    `The backup holds ${lacking}, and the deployed app has no store for that.`,
    {
      next: "Nothing was changed. First push the app that the backup was made from.",
    },
  );
}
