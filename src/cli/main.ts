import { fstatSync, writeFileSync } from "node:fs";
import { codeOf } from "../core/errors.js";
import { normalizeArguments } from "./arguments.js";
import { say } from "./output.js";
import { run } from "./run.js";

const argv = process.argv.slice(2);
const [command] = normalizeArguments(argv);

// A server keeps running when its log's disk is full. For other commands, a reader that stops
// early, as `head` does, is no failure.
process.stderr.on("error", () => {});
process.stdout.on("error", onOutputError);

function onOutputError(error: Error): void {
  if (command === "start") return;
  // Part of an archive is of no use to anyone.
  if (codeOf(error) === "EPIPE" && command !== "backup") process.exit(0);
  say(`The ${command === "backup" ? "backup" : "output"} was cut short: ${error.message}`);
  process.exit(1);
}

// Node's own stream takes a write for whole when the disk had room for only a part.
// Without `bigint`, the stat of a pipe stays in a buffer, and Node's loader then follows no links.
if (fstatSync(1, { bigint: true }).isFile()) {
  process.stdout._write = (chunk, _encoding, done) => {
    try {
      writeFileSync(1, chunk);
    } catch (error) {
      return done(error as Error);
    }
    done();
  };
}

void run(argv, process).then((code) => {
  if (code !== 0) process.exitCode = code;
  // The app may have left timers running, so exit as soon as the output is out.
  process.stdout.write("", (error) => {
    if (error) onOutputError(process.stdout.errored ?? error);
    process.stderr.write("", () => process.exit());
  });
});
