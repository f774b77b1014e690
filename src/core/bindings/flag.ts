const SUGGESTED_COMMAND = /\bfling (?:db|storage) [a-z]+\b(?![^`\n]*--binding)/g;

/** Adds `--binding` to each command that a message suggests, so that it acts on that resource. */
export function withBindingFlag(message: string, name: string | undefined): string {
  if (name === undefined) return message;
  return message.replace(SUGGESTED_COMMAND, (command) => `${command} --binding ${name}`);
}
