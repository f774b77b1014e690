import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { currentIo } from "../../core/project/io.js";
import { chunksOf } from "../../core/streams.js";
import { writeOutput } from "../destination.js";
import { say } from "../output.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("get")
    .description("write a value to standard output, byte for byte")
    .argument("<key>")
    .addOption(bindingOption("kv"))
    .addOption(prodOption())
    .action(async (key: string, flags: BindingFlags) => {
      const { platform } = await openResource("kv", flags);
      const value = await platform.KV.get(key, "stream");
      if (!value) {
        throw new FlingError("OBJECT_NOT_FOUND", `The key ${JSON.stringify(key)} was not found.`, {
          next: "See what there is with `fling kv list`.",
        });
      }
      await writeOutput("-", chunksOf(value));
      // So that the prompt starts on a line of its own.
      if (currentIo().stdout.isTTY) say("");
    });
}
