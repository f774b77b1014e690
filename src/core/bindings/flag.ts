const SUGGESTED_COMMAND = /\bfling (?:db|storage) [a-z]+\b(?![^`\n]*--binding)/g;

/** Adds `--binding` to each command that a message suggests, which would else act on the first. */
export function withBindingFlag(message: string, name: string | undefined): string {
  if (name === undefined) return message;
  return message.replace(SUGGESTED_COMMAND, (command) => `${command} --binding ${name}`);
}
