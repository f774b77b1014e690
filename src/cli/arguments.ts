import { InvalidArgumentError } from "commander";

/**
 * Moves `--prod`, and `--env` with it, to where the command expects its options. They may stand
 * anywhere, and after the bare `--` that people add to keep npx from reading them.
 */
export function normalizeArguments(given: readonly string[]): string[] {
  const args = given[0] === "--" ? given.slice(1) : [...given];
  if (!args.includes("--prod")) return args;
  const others = args.filter((arg) => arg !== "--prod");
  const isEnv = (arg: string, at: number): boolean =>
    /^--env(=|$)/.test(arg) || others[at - 1] === "--env";
  const rest = others.filter((arg, at) => !isEnv(arg, at));
  if (rest[0] === "--") rest.shift();
  const optionsEnd = rest.includes("--") ? rest.indexOf("--") : rest.length;
  return rest.toSpliced(optionsEnd, 0, "--prod", ...others.filter(isEnv));
}

/** Parses an option that picks what a command acts on. Two different values are refused. */
export function onlyOne(noun: string): (name: string, earlier: string | undefined) => string {
  return (name, earlier) => {
    if (earlier === undefined || earlier === name) return name;
    throw new InvalidArgumentError(`Give one ${noun} at a time.`);
  };
}

export function parseCount(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number above 0.");
}
