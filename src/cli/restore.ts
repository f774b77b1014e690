import { Command } from "commander";
import { FlingError } from "../core/errors.js";
import type { Project } from "../core/project/project.js";
import { NodePlatform } from "../platforms/node/platform.js";
import { fromEnvironment, openSecrets } from "../platforms/node/secrets/open.js";
import type { Production } from "../platforms/remote/production.js";
import { describeContents, describeDatabase } from "../tools/backup/contents.js";
import type { Restore, Surplus } from "../tools/backup/restore.js";
import { planLocalRestore } from "../tools/backup/restore-local.js";
import { type UnpackedBackup, withUnpacked } from "../tools/backup/unpack.js";
import { changeSecrets } from "../tools/secrets/edit.js";
import { confirm, type YesFlag, yesOption } from "./confirm.js";
import { RESTART_ADVICE, withUndoHint } from "./db/undo-hint.js";
import { withRereadable } from "./input.js";
import { count, printable, say } from "./output.js";
import { openWorkspace, type PlatformFlags, prodOption, type Workspace } from "./platform.js";

type Flags = { secrets?: boolean } & YesFlag & PlatformFlags;

export const command: Command = new Command("restore")
  .description("replace the database, objects and KV with those of a backup")
  .argument("<file>", "an archive made by `fling backup`, or - for standard input")
  .option("--secrets", "also set the secrets that the backup holds")
  .addOption(yesOption())
  .addOption(prodOption())
  .action((path: string, flags: Flags) =>
    withRereadable(path, async (file) => {
      const workspace = await openWorkspace(flags);
      // Beside the data, since the system's temporary folder may be too small, or another disk.
      await withUnpacked(file, workspace.project.dataDir, (backup) =>
        restore(file.name, backup, workspace, flags),
      );
    }),
  );

async function restore(
  name: string,
  backup: UnpackedBackup,
  { project, production }: Workspace,
  flags: Flags,
): Promise<void> {
  if (flags.secrets && !backup.secrets) {
    throw new FlingError("USAGE", `${name} holds no secrets.`, {
      next: "Leave out --secrets, or make the backup with it.",
    });
  }
  const secrets = flags.secrets ? backup.secrets : undefined;
  const { surplus, run } = production
    ? await planInProduction(production, backup)
    : await planLocalRestore(platformWith(project, secrets), backup, (what, kept) =>
        say(`${what} is kept as ${kept}.`),
      );
  forewarn(backup, surplus);
  const contents = describeContents({ ...backup, database: undefined });
  const data = production ? "the data in production" : `the app's data in ${project.dataDir}`;
  await confirm(`This replaces all of ${data} with ${contents} in ${name}.`, flags);

  await run();
  if (secrets) await changeSecrets(project, secrets);
  say(`Restored ${contents}.`);
  // Nobody was asked under --yes, so nobody has seen which folder this is.
  say(production ? RESTART_ADVICE : `The data is in ${project.dataDir}.`);
  if (backup.secrets && !secrets) say("The backup also holds secrets. Add --secrets to set them.");
}

async function planInProduction(production: Production, backup: UnpackedBackup): Promise<Restore> {
  const { planProductionRestore } = await import("../tools/backup/restore-production.js");
  const { surplus, run } = await planProductionRestore(production, backup);
  return { surplus, run: () => withUndoHint(production, run) };
}

/** The platform as it will be with these secrets set, since an S3 bucket's keys may be among them. */
function platformWith(project: Project, secrets?: ReadonlyMap<string, string>): NodePlatform {
  const stored = openSecrets(project);
  const get = (name: string): string | undefined =>
    fromEnvironment(name) ?? secrets?.get(name) ?? stored.get(name);
  const platform = new NodePlatform(project, { secrets: { ...stored, get } });
  process.once("exit", () => platform.close());
  return platform;
}

function forewarn(backup: UnpackedBackup, { database, objects, kvKeys }: Surplus): void {
  for (const warning of backup.warnings) say(printable(`Warning: ${warning}`));
  for (const key of backup.missing) {
    const problem = `${JSON.stringify(key)} was damaged when the backup was made, and is left as it is.`;
    say(printable(`Warning: ${problem}`));
  }
  const now = database?.tables ? `, in place of ${describeDatabase(database)}` : "";
  say(`The backup's database has ${describeDatabase(backup.database)}${now}.`);
  if (objects + kvKeys === 0) return;
  say(
    `Restoring deletes ${count(objects, "object")} and ${count(kvKeys, "KV key")} that the backup lacks.`,
  );
}
