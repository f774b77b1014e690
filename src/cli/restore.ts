import { statSync } from "node:fs";
import { Command } from "commander";
import { FlingError } from "../core/errors.js";
import { atEnd } from "../core/project/io.js";
import type { Project } from "../core/project/project.js";
import { envFlag, productionName } from "../core/runtime/invocation.js";
import { NodePlatform } from "../platforms/node/platform.js";
import { readStoredSecrets } from "../platforms/node/secrets/file.js";
import { fromEnvironment, openSecrets } from "../platforms/node/secrets/open.js";
import type { Production } from "../platforms/remote/production.js";
import { describeContents, totalOf } from "../tools/backup/contents.js";
import { assertOrigin, nameOfEnvironment, originOf } from "../tools/backup/origin.js";
import type { Choice, Restore } from "../tools/backup/restore.js";
import { planLocalRestore } from "../tools/backup/restore-local.js";
import { pruneUndo, saveUndo, UNDO_DAYS, undoPath } from "../tools/backup/undo.js";
import { type UnpackedBackup, withUnpacked } from "../tools/backup/unpack.js";
import { changeSecrets } from "../tools/secrets/edit.js";
import { restartAdvice, sayUndoHint } from "./db/undo-hint.js";
import { withRereadable } from "./input.js";
import { formatBytes, say } from "./output.js";
import { confirm, type YesFlag, yesOption } from "./prompt.js";
import { sayPlan } from "./restore-plan.js";
import { holdRestoredTasks } from "./task/held.js";
import { openData, type PlatformFlags, prodOption, type Workspace } from "./workspace.js";

interface Flags extends YesFlag, PlatformFlags {
  from?: string;
  secrets?: boolean;
  binding?: string[];
  skip?: string[];
  undo: boolean;
}

export function command(): Command {
  return new Command("restore")
    .description("replace the databases, objects and KV with those of a backup")
    .argument("<file>", "an archive made by `fling backup`, or - for standard input")
    .option(
      "--from <name>",
      "accept an archive of this other app or environment, and hold its tasks",
    )
    .option("--secrets", "also set the secrets that the backup holds")
    .option(
      "--binding <name>",
      "restore only this database, bucket or namespace; repeatable",
      collectNames,
    )
    .option("--skip <name>", "restore all but this one; repeatable", collectNames)
    .option("--no-undo", "do not first back up the data that is replaced")
    .addOption(yesOption())
    .addOption(prodOption())
    .action((path: string, flags: Flags) =>
      withRereadable(path, async (file) => {
        const workspace = await openData(flags);
        // Beside the data, since the system's temporary folder may be too small, or another disk.
        await withUnpacked(file, workspace.project.dataDir, (backup) =>
          restore(file.name, backup, workspace, flags),
        );
      }),
    );
}

async function restore(
  name: string,
  backup: UnpackedBackup,
  { project, platform, production }: Workspace,
  flags: Flags,
): Promise<void> {
  if (backup.origin) assertOrigin(name, backup.origin, originOf(project), flags.from);
  if (flags.secrets && !backup.secrets) {
    throw new FlingError("USAGE", `${name} holds no secrets.`, {
      next: "Leave out --secrets, or make the backup with it.",
    });
  }
  const secrets = flags.secrets ? backup.secrets : undefined;
  const choice = { only: flags.binding, skip: flags.skip };
  const onKept = (what: string, kept: string): void => say(`${what} is kept as ${kept}.`);
  const plan = production
    ? await planInProduction(production, backup, choice)
    : await planLocalRestore(platformWith(project, secrets), backup, { ...choice, onKept });
  if (plan.steps.length === 0) return say("That leaves nothing to restore.");
  sayPlan(plan, platform.bindings);
  await holdRestoredTasks(plan.steps, flags, nameOfEnvironment(originOf(project)));
  if (production) warnOfWorker(production);
  const contents = describeSteps(plan);
  const data = production
    ? `the data in ${productionName()}`
    : `the app's data in ${project.dataDir}`;
  const extent = plan.untouched.length > 0 ? "part" : "all";
  await confirm(`This replaces ${extent} of ${data} with ${contents} in ${name}.`, flags);

  await plan.run(flags.undo ? () => offerUndo(project, plan, flags) : undefined);
  if (secrets) await changeSecrets(project, secrets);
  say(`Restored ${contents}.`);
  pruneUndo(project);
  // Nobody was asked under --yes, so nobody has seen which folder this is.
  say(production ? restartAdvice() : `The data is in ${project.dataDir}.`);
  if (backup.secrets && !secrets) say("The backup also holds secrets. Add --secrets to set them.");
}

/** Prints the command before anything changes, so that a restore which is killed has printed it. */
async function offerUndo(project: Project, plan: Restore, { prod, secrets }: Flags): Promise<void> {
  const path = undoPath(project, prod ? productionName() : "local");
  await saveUndo(path, plan, secrets ? readStoredSecrets(project) : undefined);
  const file = /^[\w./:-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
  const options = `${secrets ? " --secrets" : ""}${prod ? ` --prod${envFlag()}` : ""}`;
  const size = formatBytes(statSync(path).size);
  say(`Saved the present data (${size}). It is kept for at least ${UNDO_DAYS} days.`);
  say(`To undo this restore: fling restore ${file}${options}`);
}

function warnOfWorker({ deployment }: Production): void {
  say(
    "The Worker cannot be paused, so stop its traffic first. What it writes during the restore may be neither in the app nor in the undo archive. A bookmark brings such rows back, but no objects or KV values.",
  );
  if (deployment.queues?.events)
    say("Its storage.on handlers will run for each object that is written or deleted.");
}

async function planInProduction(
  production: Production,
  backup: UnpackedBackup,
  choice: Choice,
): Promise<Restore> {
  const { planProductionRestore } = await import("../tools/backup/restore-production.js");
  return planProductionRestore(production, backup, {
    ...choice,
    beforeReplace: (database, { name }) =>
      sayUndoHint(database, production.bindings.ofKind("d1").length > 1 ? name : undefined),
  });
}

function describeSteps({ steps }: Restore): string {
  const { objects, kvKeys } = totalOf(steps.map(({ saved }) => saved));
  const databases = steps.filter(({ target }) => target.kind === "d1").length;
  return describeContents({ objects, kvKeys }, databases);
}

function collectNames(name: string, earlier: string[] = []): string[] {
  return [...earlier, name];
}

/** The platform as it will be with these secrets set, since an S3 bucket's keys may be among them. */
function platformWith(project: Project, secrets?: ReadonlyMap<string, string>): NodePlatform {
  const stored = openSecrets(project);
  const get = (name: string): string | undefined =>
    fromEnvironment(name) ?? secrets?.get(name) ?? stored.get(name);
  const platform = new NodePlatform(project, { secrets: { ...stored, get } });
  atEnd(() => platform.close());
  return platform;
}
