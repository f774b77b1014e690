import type { Command } from "commander";
import { withBindingFlag } from "../core/bindings/flag.js";

let given: string | undefined;

/** Notes the `--binding` of the command that is about to run. */
export function noteBinding(command: Command): void {
  const { binding } = command.opts();
  given = typeof binding === "string" ? binding : undefined;
}

/** Has the commands that a message suggests name a resource: by default, the one that was given. */
export function repeatBinding(message: string, name: string | undefined = given): string {
  return withBindingFlag(message, name);
}
