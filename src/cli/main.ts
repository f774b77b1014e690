import { readFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { Command } from "commander";
import { codeOf, FlingError } from "../core/errors.js";
import { PACKAGE_ROOT } from "../core/project/paths.js";
import { safeMessage, withoutBoundValues } from "../core/runtime/describe-error.js";
import { log, maskSecrets } from "../core/runtime/log.js";
import { normalizeArguments } from "./arguments.js";
import { offerEnvironments } from "./environment.js";
import { say } from "./output.js";
import { noteBinding, repeatBinding } from "./repeat-binding.js";

// Only the command that was asked for is loaded, which keeps each quick to start.
const COMMANDS: Record<string, () => Promise<{ command: Command }>> = {
  init: () => import("./init.js"),
  dev: () => import("./dev.js"),
  start: () => import("./start.js"),
  build: () => import("./build.js"),
  push: () => import("./push.js"),
  db: () => import("./db/index.js"),
  storage: () => import("./storage/index.js"),
  secret: () => import("./secret/index.js"),
  cron: () => import("./cron/index.js"),
  logs: () => import("./logs.js"),
  backup: () => import("./backup.js"),
  restore: () => import("./restore.js"),
};

async function run(args: string[]): Promise<void> {
  const manifest = readFileSync(join(PACKAGE_ROOT, "package.json"), "utf8");
  const program = new Command("fling")
    .description("Run, inspect and deploy a flingkit app.")
    .version((JSON.parse(manifest) as { version: string }).version)
    .hook("preAction", (_program, command) => noteBinding(command));

  const named = Object.entries(COMMANDS).filter(([name]) => name === args[0]);
  const needsAll = named.length === 0 && args[0] !== "--version" && args[0] !== "-V";
  for (const [, load] of needsAll ? Object.entries(COMMANDS) : named) {
    program.addCommand(offerEnvironments((await load()).command));
  }
  await program.parseAsync(args, { from: "user" });
}

/** Only our own errors know where their lines should break. Any other is one entry. */
function report(error: unknown): void {
  if (!(error instanceof Error) || process.env.FLING_DEBUG) {
    log.error(inspect(withoutBoundValues(error)));
    return;
  }
  const text = repeatBinding(safeMessage(error));
  if (error instanceof FlingError) say(maskSecrets(text));
  else log.error(text);
}

const commandLine = normalizeArguments(process.argv.slice(2));

// A server outlives its log's full disk. Elsewhere, a reader that has seen enough is no failure.
process.stderr.on("error", () => {});
process.stdout.on("error", (error) => {
  if (commandLine[0] === "start") return;
  // Part of an archive is of no use to anyone.
  const isBackup = commandLine[0] === "backup";
  if (isBackup) say(`The backup was cut short: ${error.message}`);
  process.exit(codeOf(error) === "EPIPE" && !isBackup ? 0 : 1);
});

run(commandLine)
  .catch((error: unknown) => {
    report(error);
    process.exitCode = 1;
  })
  // The app may have left timers running, so exit as soon as the output is out.
  .finally(() => process.stdout.write("", () => process.stderr.write("", () => process.exit())));
