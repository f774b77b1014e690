import { codeOf } from "../core/errors.js";
import { normalizeArguments } from "./arguments.js";
import { say } from "./output.js";
import { run } from "./run.js";

const argv = process.argv.slice(2);
const [command] = normalizeArguments(argv);

// A server keeps running when its log's disk is full. For other commands, a reader that stops
// early, as `head` does, is no failure.
process.stderr.on("error", () => {});
process.stdout.on("error", (error) => {
  if (command === "start") return;
  // Part of an archive is of no use to anyone.
  if (command === "backup") say(`The backup was cut short: ${error.message}`);
  process.exit(codeOf(error) === "EPIPE" && command !== "backup" ? 0 : 1);
});

void run(argv, process).then((code) => {
  if (code !== 0) process.exitCode = code;
  // The app may have left timers running, so exit as soon as the output is out.
  process.stdout.write("", () => process.stderr.write("", () => process.exit()));
});
