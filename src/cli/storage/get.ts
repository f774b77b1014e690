import {
  createWriteStream,
  existsSync,
  mkdirSync,
  realpathSync,
  renameSync,
  statSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { currentIo, fromCwd } from "../../core/project/io.js";
import { runInScope } from "../../core/runtime/scope.js";
import { type ByteStream, chunksOf } from "../../core/streams.js";
import { storage } from "../../modules/storage/storage.js";
import { writeBeside } from "../../tools/sync/folder-side.js";
import { assertNotData, writeOutput } from "../destination.js";
import { formatBytes, printable, say } from "../output.js";
import { withProgress } from "../progress.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

/** Any other file is replaced without a question, as `cp` does. */
const CODE_OR_SETTINGS = /^\.|^package\.json$|\.([cm]?[jt]sx?|sql|toml|jsonc)$/;

export function command(): Command {
  return new Command("get")
    .description("download an object")
    .argument("<key>")
    .argument("[file]", "a file or a folder to save it in, or - for standard output", "-")
    .addOption(yesOption())
    .addOption(bindingOption("r2"))
    .addOption(prodOption())
    .action(async (key: string, file: string, flags: YesFlag & BindingFlags) => {
      const { project, platform } = await openResource("r2", flags);
      const object = await runInScope({ platform }, () => storage.get(key));
      if (!object) {
        throw new FlingError("OBJECT_NOT_FOUND", `The key ${JSON.stringify(key)} was not found.`, {
          next: "See what there is with `fling storage list`.",
        });
      }
      if (file === "-") {
        const print = (body: ByteStream): Promise<void> => writeOutput("-", chunksOf(body));
        // Progress would mix with the content on a terminal.
        return currentIo().stdout.isTTY
          ? print(object.body)
          : withProgress(key, object.body, print);
      }
      const isFolder =
        /[\\/]$/.test(file) || statSync(fromCwd(file), { throwIfNoEntry: false })?.isDirectory();
      const path = isFolder ? join(file, basename(key)) : file;
      assertNotData(path, project);
      if (CODE_OR_SETTINGS.test(basename(path)) && existsSync(fromCwd(path)))
        await confirm(`This replaces ${printable(path)}.`, flags);
      await withProgress(key, object.body, (body) => save(fromCwd(path), body));
      say(`Saved ${printable(path)} (${formatBytes(object.size)})`);
    });
}

/** A download that fails leaves the old file as it was. */
async function save(path: string, body: ByteStream): Promise<void> {
  const existing = statSync(path, { throwIfNoEntry: false });
  // A device or a pipe is written to, not replaced.
  if (existing && !existing.isFile()) return pipeline(chunksOf(body), createWriteStream(path));
  const target = existing ? realpathSync(path) : path;
  mkdirSync(dirname(target), { recursive: true });
  await writeBeside(target, body, new Date(), (partial) => renameSync(partial, target));
}
