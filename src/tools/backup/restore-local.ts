import { existsSync } from "node:fs";
import { FlingError, messageOf } from "../../core/errors.js";
import { projectOf } from "../../core/project/binding-folders.js";
import { findDamage } from "../../platforms/node/database/damage.js";
import { whileLocked } from "../../platforms/node/database/locks.js";
import { FILE_OF, recordIfGone } from "../../platforms/node/known-files.js";
import { rememberFolder } from "../../platforms/node/names/known-folders.js";
import { holdsData, localBindings } from "../../platforms/node/names/stored.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import { fileOf } from "./copy-instant.js";
import { explainDiskFailure } from "./disk-failures.js";
import { openLocalResource } from "./local-resource.js";
import { type FileState, localStep, type OnKept } from "./local-steps.js";
import { type Choice, isEmpty, type Match, matchResources, shelter } from "./match.js";
import { type Restore, runSteps, type Step, totalSurplus } from "./restore.js";
import type { UnpackedBackup } from "./unpack.js";

export async function planLocalRestore(
  app: NodePlatform,
  backup: UnpackedBackup,
  { onKept = () => {}, ...choice }: Choice & { onKept?: OnKept } = {},
): Promise<Restore> {
  const { project } = app;
  const matching = shelter(
    matchResources(backup.resources, localBindings(project), choice),
    app.bindings,
  );
  const isNeeded = ({ saved, target }: Match): boolean =>
    target.isFirst || !isEmpty(saved) || holdsData(projectOf(project, target), target.kind);
  const steps: Step[] = [];
  const sound: string[] = [];
  for (const match of matching.matches.filter(isNeeded)) {
    const { target } = match;
    const state = await stateOf(app, match);
    if (state === "sound") sound.push(fileOf(project, target));
    const live = openLocalResource(app, target);
    const release = (): void => void (live === app || live.close());
    // A platform opens again when it is next used.
    const step = await localStep({ ...match, live, state, onKept }).finally(release);
    steps.push({ ...step, prepare: (use) => step.prepare(use).finally(release) });
  }

  const begin = async (): Promise<void> => {
    // A lock on any of the files is met here, while nothing has changed.
    await whileLocked(sound, () => {});
    for (const { target } of steps) rememberFolder(project, target);
  };
  return {
    ...matching,
    steps,
    surplus: totalSurplus(steps),
    run: () =>
      runSteps(backup, steps, { begin, unfinished }).catch(explainDiskFailure(project.dataDir)),
  };
}

async function stateOf({ project }: NodePlatform, { target }: Match): Promise<FileState> {
  const path = fileOf(project, target);
  if (!existsSync(path)) return "absent";
  // Opening a file that was cut to nothing makes a sound, empty one of it.
  recordIfGone(projectOf(project, target).dataDir, FILE_OF[target.kind]);
  return (await findDamage(path)) ? "damaged" : "sound";
}

function unfinished(cause: unknown, progress: string): FlingError {
  return new FlingError(
    "RESTORE_INCOMPLETE",
    `${progress}, but not all the rest: ${messageOf(cause).split("\n")[0]}`,
    { next: "Fix that, and run the restore again to finish it.", cause },
  );
}
