import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { runInScope } from "../../core/runtime/scope.js";
import { streamOf, withLength } from "../../core/streams.js";
import { storage } from "../../modules/storage/storage.js";
import { openInput } from "../input.js";
import { formatBytes, printable, say } from "../output.js";
import { withProgress } from "../progress.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("put")
    .description("store a file, replacing any object at its key")
    .argument("<key>")
    .argument("[file]", "the file, or - for standard input")
    .option("--content-type <type>", "default: that of the key's extension")
    .addOption(bindingOption("r2"))
    .addOption(prodOption())
    .action(
      async (
        key: string,
        file: string | undefined,
        flags: { contentType?: string } & BindingFlags,
      ) => {
        // Reading an idle or empty input by default could replace an object with nothing.
        if (file === undefined) {
          throw new FlingError("USAGE", "Name the file to store, or give - for standard input.", {
            next: "For example: fling storage put images/logo.png ./logo.png",
          });
        }
        const { platform } = await openResource("r2", flags);
        const { stream, size } = openInput(file);
        const content = size === undefined ? streamOf(stream) : withLength(streamOf(stream), size);
        const stored = await withProgress(key, content, (body) =>
          runInScope({ platform }, () =>
            storage.put(key, body, { contentType: flags.contentType }),
          ),
        );
        say(`Stored ${printable(key)} (${formatBytes(stored.size)}, ${stored.contentType})`);
      },
    );
}
