import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { currentIo } from "../../core/project/io.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { nameProblem } from "../../modules/secrets/names.js";
import { readInput } from "../input.js";
import { askHidden } from "../prompt.js";
import { type PlatformFlags, prodOption } from "../workspace.js";
import { saveInProduction } from "./production.js";
import { openSecrets, save } from "./save.js";

export function command(): Command {
  return new Command("set")
    .description("set secrets; a name alone takes its value from standard input or a hidden prompt")
    .argument("<NAME=value...>")
    .addOption(prodOption())
    .action(async (args: string[], flags: PlatformFlags) => {
      const { project, production } = await openSecrets(flags);
      const [first = ""] = args;
      const nameAlone = args.length === 1 && !first.includes("=");
      const values = new Map(nameAlone ? [await readValue(first)] : args.map(splitPair));
      await (production ? saveInProduction(production, values) : save(project, values));
    });
}

function splitPair(arg: string): [string, string] {
  const equals = arg.indexOf("=");
  if (equals < 0) throw usage("Each secret needs a name and a value, joined by =.");
  return [arg.slice(0, equals), arg.slice(equals + 1)];
}

async function readValue(name: string): Promise<[string, string]> {
  // The argument may be a value pasted in the wrong place, so it is not repeated.
  const problem = nameProblem(name);
  if (problem) throw usage(`That cannot name a secret: ${problem}.`);
  const given = currentIo().stdin.isTTY ? await askHidden(`${name}: `) : await readInput("-");
  // `echo` ends its one line with a break. A text of several lines, such as a key, is kept whole.
  const value = /^([^\r\n]*)\r?\n$/.exec(given)?.[1] ?? given;
  if (value === "") throw usage(`No value was given. To set an empty one, use ${name}=.`);
  return [name, value];
}

function usage(problem: string): FlingError {
  return new FlingError("USAGE", problem, {
    next: `For example: fling secret set${envFlag()} API_KEY=value`,
  });
}
