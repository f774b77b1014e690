import type { Command } from "commander";

const SUGGESTED_COMMAND = /\bfling (?:db|storage) [a-z]+\b(?![^`\n]*--binding)/g;

let given: string | undefined;

/** Notes the `--binding` of the command that is about to run. */
export function noteBinding(command: Command): void {
  const { binding } = command.opts();
  given = typeof binding === "string" ? binding : undefined;
}

/** Adds `--binding` to each command that a message suggests, which would else act on the first. */
export function repeatBinding(message: string, name: string | undefined = given): string {
  if (name === undefined) return message;
  return message.replace(SUGGESTED_COMMAND, (command) => `${command} --binding ${name}`);
}
