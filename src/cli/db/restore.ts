import { Command } from "commander";
import { FlingError } from "../../errors.js";
import { listSnapshots, replaceDatabase, type Snapshot } from "../../node/database/snapshots.js";
import { loadProject } from "../../node/project.js";
import { confirm, type YesFlag, yesOption } from "../confirm.js";
import { formatBytes, type JsonFlag, jsonOption, printJson, printTable, say } from "../output.js";

export const command: Command = new Command("restore")
  .description("put the database back as it was at a snapshot")
  .argument("[snapshot]", "its name, or enough of it; default: the newest")
  .option("--list", "list the snapshots instead")
  .addOption(jsonOption())
  .addOption(yesOption())
  .action(async (name: string | undefined, flags: { list?: boolean } & JsonFlag & YesFlag) => {
    const project = loadProject();
    const snapshots = listSnapshots(project);
    if (flags.list) return list(snapshots, flags);

    const snapshot = choose(snapshots, name);
    await confirm(`This replaces the local database with ${snapshot.name}.`, flags);
    const kept = await replaceDatabase(project, snapshot.path, "before-restore");
    say(`Restored ${snapshot.name}.${kept ? ` What it replaced is kept as ${kept}.` : ""}`);
    say("Migrations that it lacks will run at the next start, so fix or remove a bad one first.");
  });

function list(snapshots: Snapshot[], { json }: JsonFlag): void {
  if (json) printJson(snapshots);
  else
    printTable(
      ["Snapshot", "Taken", "Size"],
      snapshots.map((each) => [each.name, each.takenAt, formatBytes(each.bytes)]),
    );
}

function choose(snapshots: Snapshot[], name: string | undefined): Snapshot {
  const [found, another] = snapshots.filter((each) => each.name.includes(name ?? ""));
  if (found && (!another || name === undefined)) return found;
  const problem = found
    ? `Several snapshots match "${name}".`
    : `There is no snapshot${name ? ` like "${name}"` : " yet"}.`;
  throw new FlingError("SNAPSHOT_NOT_FOUND", problem, {
    next: "`fling db restore --list` shows them. One is taken before migrations, imports and resets.",
  });
}
