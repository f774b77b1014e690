import { Command } from "commander";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { FlingError } from "../../core/errors.js";
import { mapConcurrently } from "../../core/runtime/concurrently.js";
import { prefixProblem } from "../../core/text/prefix.js";
import { pagesOf } from "../../modules/storage/list.js";
import { deleteAll } from "../../modules/storage/write.js";
import { count, printable, say } from "../output.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("delete")
    .description("delete objects")
    .argument("[keys...]")
    .option("--prefix <prefix>", "delete every key that begins with this, such as tmp/")
    .addOption(yesOption())
    .addOption(bindingOption("r2"))
    .addOption(prodOption())
    .action(async (given: string[], flags: { prefix?: string } & YesFlag & BindingFlags) => {
      // An empty prefix is refused too: it is what a shell makes of an unset variable.
      if (given.length > 0 === Boolean(flags.prefix)) {
        throw new FlingError("USAGE", "Give either the keys to delete, or --prefix.", {
          next: "For example: fling storage delete old-file.txt",
        });
      }
      const problem = prefixProblem(flags.prefix ?? "");
      if (problem) throw new FlingError("USAGE", `--prefix ${problem}.`);
      const { platform, which } = await openResource("r2", flags);
      const { BUCKET } = platform;
      const keys = flags.prefix
        ? await keysUnder(BUCKET, flags.prefix)
        : await present(BUCKET, given);
      if (keys.length === 0) return say("Nothing to delete.");
      const what = keys.length === 1 ? printable(keys[0] ?? "") : count(keys.length, "object");
      await confirm(`This deletes ${what}${which && ` from${which}`} for good.`, flags);
      await deleteAll(BUCKET, keys);
      say(`Deleted ${what}`);
    });
}

async function keysUnder(bucket: R2Bucket, prefix: string): Promise<string[]> {
  const keys: string[] = [];
  for await (const page of pagesOf(bucket, prefix)) keys.push(...page.map(({ key }) => key));
  return keys;
}

async function present(bucket: R2Bucket, keys: readonly string[]): Promise<string[]> {
  const found = await mapConcurrently([...new Set(keys)], 8, async (key) => {
    if (await bucket.head(key)) return [key];
    say(`${printable(key)} was not found.`);
    return [];
  });
  return found.flat();
}
