import { Command, InvalidArgumentError } from "commander";
import { FlingError } from "../../core/errors.js";
import { streamOf } from "../../core/streams.js";
import { parseCount } from "../arguments.js";
import { openInput } from "../input.js";
import { printable, say } from "../output.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

type Flags = { file?: string; ttl?: number; metadata?: unknown } & BindingFlags;

export function command(): Command {
  return new Command("put")
    .description("store a value, replacing any at its key, with its expiry and metadata")
    .argument("<key>")
    .argument("[value]", "the text, or - for standard input")
    .option("--file <path>", "read the value from a file")
    .option("--ttl <seconds>", "expire after this long, at least 60; default: never", parseCount)
    .option("--metadata <json>", "store this beside the value", parseJson)
    .addOption(bindingOption("kv"))
    .addOption(prodOption())
    .action(async (key: string, given: string | undefined, flags: Flags) => {
      if ((given === undefined) === (flags.file === undefined)) {
        throw new FlingError("USAGE", "Give the value as one argument, or with --file.", {
          next: "For example: fling kv put theme dark",
        });
      }
      const { platform } = await openResource("kv", flags);
      const isText = given !== undefined && given !== "-";
      const value = isText ? given : streamOf(openInput(flags.file ?? "-").stream);
      await platform.KV.put(key, value, { expirationTtl: flags.ttl, metadata: flags.metadata });
      say(`Stored ${printable(key)}`);
    });
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new InvalidArgumentError(`Give JSON, such as '{"owner":1}'.`);
  }
}
