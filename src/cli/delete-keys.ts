import { Command } from "commander";
import { FlingError } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import { mapConcurrently } from "../core/runtime/concurrently.js";
import { prefixProblem } from "../core/text/prefix.js";
import { count, printable, say } from "./output.js";
import { confirm, type YesFlag, yesOption } from "./prompt.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "./workspace.js";

interface Store {
  keysUnder(prefix: string): Promise<string[]>;
  has(key: string): Promise<boolean>;
  delete(keys: string[]): Promise<unknown>;
}

/** The `delete` command of a bucket or a namespace. */
export function deleteCommand(
  kind: "r2" | "kv",
  noun: string,
  storeOf: (platform: Platform) => Store,
): Command {
  return new Command("delete")
    .description(`delete ${noun}s`)
    .argument("[keys...]")
    .option("--prefix <prefix>", "delete every key that begins with this, such as tmp/")
    .addOption(yesOption())
    .addOption(bindingOption(kind))
    .addOption(prodOption())
    .action(async (given: string[], flags: { prefix?: string } & YesFlag & BindingFlags) => {
      // An empty prefix is refused too: it is what a shell makes of an unset variable.
      if (given.length > 0 === Boolean(flags.prefix)) {
        throw new FlingError("USAGE", "Give either the keys to delete, or --prefix.", {
          next: `For example: fling ${kind === "kv" ? "kv" : "storage"} delete old-file.txt`,
        });
      }
      const problem = prefixProblem(flags.prefix ?? "");
      if (problem) throw new FlingError("USAGE", `--prefix ${problem}.`);
      const { platform, which } = await openResource(kind, flags);
      const store = storeOf(platform);
      const keys = await (flags.prefix ? store.keysUnder(flags.prefix) : present(store, given));
      if (keys.length === 0) return say("Nothing to delete.");
      const what = keys.length === 1 ? printable(keys[0] ?? "") : count(keys.length, noun);
      await confirm(`This deletes ${what}${which && ` from${which}`} for good.`, flags);
      await store.delete(keys);
      say(`Deleted ${what}`);
    });
}

async function present(store: Store, keys: readonly string[]): Promise<string[]> {
  const found = await mapConcurrently([...new Set(keys)], 8, async (key) => {
    if (await store.has(key)) return [key];
    say(`${printable(key)} was not found.`);
    return [];
  });
  return found.flat();
}
