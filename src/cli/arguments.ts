/**
 * Moves `--prod` to where the command expects its options. It may stand anywhere, and after the
 * bare `--` that people add to keep npx from reading it.
 */
export function normalizeArguments(given: readonly string[]): string[] {
  const args = given[0] === "--" ? given.slice(1) : [...given];
  if (!args.includes("--prod")) return args;
  const rest = args.filter((arg) => arg !== "--prod");
  if (rest[0] === "--") rest.shift();
  const optionsEnd = rest.includes("--") ? rest.indexOf("--") : rest.length;
  return rest.toSpliced(optionsEnd, 0, "--prod");
}
