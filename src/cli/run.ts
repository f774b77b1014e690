import { readFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { Command, CommanderError } from "commander";
import { withBindingFlag } from "../core/bindings/names.js";
import { FlingError } from "../core/errors.js";
import { currentIo, type Io, withIo } from "../core/project/io.js";
import { PACKAGE_ROOT } from "../core/project/paths.js";
import { safeMessage, withoutBoundValues } from "../core/runtime/describe-error.js";
import { currentInvocation } from "../core/runtime/invocation.js";
import { log, maskSecrets } from "../core/runtime/log.js";
import { normalizeArguments } from "./arguments.js";
import { addCommands } from "./commands.js";
import { offerEnvironments } from "./environment.js";
import { exitStatus, say } from "./output.js";

/**
 * Runs one command, and resolves to its exit code. Any number of commands can share a process,
 * unless they serve or import the app: Node imports a module once, and the app's code sees
 * `process` rather than `io`.
 */
export function run(argv: readonly string[], io: Io): Promise<number> {
  return withIo(io, async () => {
    try {
      const args = normalizeArguments(argv);
      const program = await programFor(args);
      await program.parseAsync(args, { from: "user" });
      return exitStatus().code;
    } catch (error) {
      // Commander has printed the help, the version or what is wrong with the arguments.
      if (error instanceof CommanderError) return error.exitCode;
      report(error);
      return 1;
    }
  });
}

async function programFor(args: readonly string[]): Promise<Command> {
  const manifest = readFileSync(join(PACKAGE_ROOT, "package.json"), "utf8");
  const program = new Command("fling")
    .description("Run, inspect and deploy a flingkit app.")
    .version((JSON.parse(manifest) as { version: string }).version)
    .hook("preAction", (_program, command) => {
      const { binding } = command.opts();
      if (typeof binding === "string") currentInvocation().binding = binding;
    });
  if (args[0] !== "--version" && args[0] !== "-V") await addCommands(program, args);
  for (const command of program.commands) offerEnvironments(command);
  connectToIo(program);
  return program;
}

function connectToIo(command: Command): void {
  command.exitOverride().configureOutput({
    writeOut: (text) => currentIo().stdout.write(text),
    writeErr: (text) => currentIo().stderr.write(text),
  });
  for (const each of command.commands) connectToIo(each);
}

/** Our own errors keep their line breaks. Any other is printed as one log entry. */
function report(error: unknown): void {
  if (!(error instanceof Error) || currentIo().env.FLING_DEBUG) {
    log.error(inspect(withoutBoundValues(error)));
    return;
  }
  const text = withBindingFlag(safeMessage(error), currentInvocation().binding);
  if (error instanceof FlingError) say(maskSecrets(text));
  else log.error(text);
}
