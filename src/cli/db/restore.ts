import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { envFlag, productionName } from "../../core/runtime/invocation.js";
import { count } from "../../core/text/amounts.js";
import { withDatabase } from "../../platforms/node/database/copy.js";
import { findDamage } from "../../platforms/node/database/damage.js";
import { latestUndo } from "../../platforms/node/database/deploys.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { rowsLostTo } from "../../platforms/node/database/lost-rows.js";
import {
  asOneChange,
  changeOf,
  hasTables,
  listSnapshots,
  replaceDatabase,
  type Snapshot,
} from "../../platforms/node/database/snapshots.js";
import { bookmarkAt, parsePoint, restoreBookmark } from "../../platforms/remote/d1/time-travel.js";
import type { Production } from "../../platforms/remote/production.js";
import { formatBytes, type JsonFlag, jsonOption, printJson, printTable, say } from "../output.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import {
  type BindingFlags,
  bindingOption,
  chooseResource,
  narrow,
  openData,
  openResource,
  prodOption,
  type ResourceWorkspace,
} from "../workspace.js";
import { restartAdvice, sayUndoHint } from "./undo-hint.js";

type Flags = { list?: boolean } & JsonFlag & YesFlag & BindingFlags;

export function command(): Command {
  return new Command("restore")
    .description("put the database back as it was at a snapshot, or with --prod at any time")
    .argument(
      "[snapshot]",
      "its name, or enough of it; default: undo the last change, in whichever databases it touched. With --prod: a bookmark, an age such as 15m, or a UTC time",
    )
    .option("--list", "list the snapshots instead")
    .addOption(jsonOption())
    .addOption(yesOption())
    .addOption(bindingOption("d1"))
    .addOption(prodOption())
    .action(async (name: string | undefined, flags: Flags) => {
      if (flags.prod) return restoreProduction(name, flags);
      const workspace = await openData(flags);
      const database = chooseResource(workspace, "d1", flags);
      const snapshots = listSnapshots(database.project);
      if (flags.list) return list(snapshots, flags);

      const all = workspace.platform.bindings.ofKind("d1").map((each) => narrow(workspace, each));
      const undos = name === undefined ? await lastChange(flags.binding ? [database] : all) : [];
      if (undos.length === 0)
        undos.push({ ...database, snapshot: choose(snapshots, name, database.project) });
      await restoreLocal(undos, flags);
    });
}

type Undo = ResourceWorkspace & { snapshot: Snapshot };

/** The databases that the latest change touched, each with the snapshot that undoes it. */
async function lastChange(databases: readonly ResourceWorkspace[]): Promise<Undo[]> {
  const changes = databases.map(({ project }) => listSnapshots(project).map(changeOf)[0] ?? "");
  const latest = changes.toSorted().at(-1);
  const undos: Undo[] = [];
  for (const database of databases.filter((_, at) => changes[at] === latest)) {
    const snapshot = await latestUndo(database.project);
    if (snapshot) undos.push({ ...database, snapshot });
  }
  return undos;
}

async function restoreLocal(undos: readonly Undo[], flags: Flags): Promise<void> {
  for (const { project, which, snapshot } of undos) {
    // No snapshot is taken of an empty database, so one without tables has lost its content.
    const isEmpty = snapshot.bytes === 0 || !(await withDatabase(snapshot.path, hasTables));
    const damage = isEmpty ? "it has no tables" : await findDamage(snapshot.path);
    if (damage) {
      throw new FlingError("DATABASE_CORRUPT", `${snapshot.path} is damaged: ${damage}.`, {
        next: "Nothing was changed. Restore another snapshot, or a backup.",
      });
    }
    // A database that is damaged or gone cannot be compared, and must still be restored.
    const lost = await rowsLostTo(databasePath(project), snapshot.path).catch(() => undefined);
    if (lost) say(describeLoss(lost, which));
  }
  const replacements = undos.map(
    ({ which, snapshot }) => `This replaces the local database${which} with ${snapshot.name}.`,
  );
  await confirm(replacements.join("\n"), flags);
  await asOneChange(async () => {
    for (const { project, which, snapshot } of undos) {
      const kept = await replaceDatabase(project, snapshot.path, "before-restore");
      const restored = `Restored ${snapshot.name}${which && ` to${which}`}.`;
      say(kept ? `${restored} What it replaced is kept as ${kept}.` : restored);
    }
  });
  say("Migrations that it lacks will run at the next start, so fix or remove a bad one first.");
}

function describeLoss(lost: readonly [string, number][], which: string): string {
  if (lost.length === 0) return `No row of the database${which} will be lost.`;
  const total = lost.reduce((sum, [, rows]) => sum + rows, 0);
  const tables = lost.map(([table, rows]) => `${rows} in ${table}`).join(", ");
  return `The database${which} will lose ${count(total, "row")}, added or changed since the snapshot: ${tables}.`;
}

async function restoreProduction(given: string | undefined, flags: Flags): Promise<void> {
  if (given === undefined || flags.list) {
    throw new FlingError(
      "USAGE",
      "Production has no snapshots: D1 can go back to any recent minute.",
      {
        next: `Give a bookmark, an age or a UTC time. For example: fling db restore --prod${envFlag()} 15m`,
      },
    );
  }
  const point = parsePoint(given);
  const { which, ...workspace } = await openResource("d1", flags);
  const production = workspace.production as Production;
  const bookmark = point instanceof Date ? await bookmarkAt(production, point) : point;
  const when = point instanceof Date ? point.toISOString() : `bookmark ${point}`;
  await confirm(
    `This puts the ${productionName()} database${which} back to ${when}, undoing every write since.`,
    flags,
  );
  await sayUndoHint(production);
  await restoreBookmark(production, bookmark);
  say(`Restored the database${which} to ${when}. ${restartAdvice()}`);
}

function list(snapshots: Snapshot[], { json }: JsonFlag): void {
  if (json) printJson(snapshots);
  else
    printTable(
      ["Snapshot", "Taken", "Size", "Kept until"],
      snapshots.map((each) => [
        each.name,
        each.takenAt,
        formatBytes(each.bytes),
        each.keptUntil ?? "",
      ]),
    );
}

function choose(snapshots: Snapshot[], name: string | undefined, { dataDir }: Project): Snapshot {
  const [found, another] = snapshots.filter((each) => each.name.includes(name ?? ""));
  if (found && !another) return found;
  const problem = found
    ? `Several snapshots match "${name}".`
    : `There is no snapshot${name ? ` like "${name}"` : " yet"} in ${dataDir}.`;
  throw new FlingError("SNAPSHOT_NOT_FOUND", problem, {
    next: "`fling db restore --list` shows them. One is taken before migrations, imports and resets.",
  });
}
