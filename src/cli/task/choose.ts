import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { prodOption } from "../workspace.js";

/** A command that acts on some tasks by their ids, or on all that have failed. */
export function choosingCommand(name: string, description: string): Command {
  return new Command(name)
    .description(description)
    .argument("[ids...]", "as `fling task list` shows them")
    .option("--failed", "every task that has failed for good")
    .addOption(prodOption());
}

/** Nothing stands for all the failed tasks. */
export function chosenIds(ids: string[], { failed = false }): string[] | undefined {
  if (ids.length > 0 !== failed) return failed ? undefined : ids;
  throw new FlingError("USAGE", "Give either the ids of tasks, or --failed.");
}

export function assertAllFound(ids: readonly string[] = [], found: readonly string[]): void {
  const others = ids.filter((id) => !found.includes(id));
  if (others.length === 0) return;
  throw new FlingError(
    "TASK_NOT_FOUND",
    `No waiting or failed task has the id ${others.join(", ")}.`,
    {
      next: "It may be running, or have finished. See `fling task list`.",
    },
  );
}
