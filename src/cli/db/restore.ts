import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { envFlag, productionName } from "../../core/runtime/invocation.js";
import { withDatabase } from "../../platforms/node/database/copy.js";
import { latestUndo } from "../../platforms/node/database/deploys.js";
import {
  hasTables,
  listSnapshots,
  replaceDatabase,
  type Snapshot,
} from "../../platforms/node/database/snapshots.js";
import { bookmarkAt, parsePoint, restoreBookmark } from "../../platforms/remote/d1/time-travel.js";
import type { Production } from "../../platforms/remote/production.js";
import { formatBytes, type JsonFlag, jsonOption, printJson, printTable, say } from "../output.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";
import { restartAdvice, withUndoHint } from "./undo-hint.js";

type Flags = { list?: boolean } & JsonFlag & YesFlag & BindingFlags;

export function command(): Command {
  return new Command("restore")
    .description("put the database back as it was at a snapshot, or with --prod at any time")
    .argument(
      "[snapshot]",
      "its name, or enough of it; default: the newest, or the one before a failed deploy. With --prod: a bookmark, an age such as 15m, or a UTC time",
    )
    .option("--list", "list the snapshots instead")
    .addOption(jsonOption())
    .addOption(yesOption())
    .addOption(bindingOption("d1"))
    .addOption(prodOption())
    .action(async (name: string | undefined, flags: Flags) => {
      if (flags.prod) return restoreProduction(name, flags);
      const { project, which } = await openResource("d1", flags);
      const snapshots = listSnapshots(project);
      if (flags.list) return list(snapshots, flags);

      const snapshot = choose(snapshots, name ?? (await latestUndo(project))?.name, project);
      // No snapshot is taken of an empty database, so this one has lost its content.
      if (!(await withDatabase(snapshot.path, hasTables))) {
        throw new FlingError("DATABASE_CORRUPT", `${snapshot.path} is damaged: it has no tables.`, {
          next: "Nothing was changed. Restore another snapshot, or a backup.",
        });
      }
      await confirm(`This replaces the local database${which} with ${snapshot.name}.`, flags);
      const kept = await replaceDatabase(project, snapshot.path, "before-restore");
      say(`Restored ${snapshot.name}.${kept ? ` What it replaced is kept as ${kept}.` : ""}`);
      say("Migrations that it lacks will run at the next start, so fix or remove a bad one first.");
    });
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
  await withUndoHint(production, () => restoreBookmark(production, bookmark));
  say(`Restored the database${which} to ${when}. ${restartAdvice()}`);
}

function list(snapshots: Snapshot[], { json }: JsonFlag): void {
  if (json) printJson(snapshots);
  else
    printTable(
      ["Snapshot", "Taken", "Size"],
      snapshots.map((each) => [each.name, each.takenAt, formatBytes(each.bytes)]),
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
