import { Command } from "commander";
import type { KVListResult, KVNamespace } from "../../core/bindings/kv.js";
import { parseCount } from "../arguments.js";
import { count, type JsonFlag, jsonOption, printJson, printTable, say } from "../output.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

type Flags = { limit?: number } & JsonFlag & BindingFlags;

export function command(): Command {
  return new Command("list")
    .description("list keys")
    .argument("[prefix]", "only the keys that begin with this")
    .option("--limit <count>", "stop after this many", parseCount)
    .addOption(jsonOption())
    .addOption(bindingOption("kv"))
    .addOption(prodOption())
    .action(async (prefix: string | undefined, flags: Flags) => {
      const { platform } = await openResource("kv", flags);
      const keys = await keysUnder(platform.KV, prefix, flags.limit);
      if (flags.json) return printJson(keys);
      const rows = keys.map(({ name, expiration, metadata }) => [
        name,
        expiration ? new Date(expiration * 1000) : "",
        JSON.stringify(metadata),
      ]);
      if (rows.length > 0) printTable(["key", "expires", "metadata"], rows);
      say(count(keys.length, "key"));
    });
}

export async function keysUnder(
  namespace: KVNamespace,
  prefix: string | undefined,
  limit = Number.POSITIVE_INFINITY,
): Promise<KVListResult["keys"]> {
  const keys: KVListResult["keys"] = [];
  let cursor: string | undefined;
  do {
    const page = await namespace.list({ prefix, cursor });
    keys.push(...page.keys);
    cursor = page.list_complete ? undefined : page.cursor;
  } while (cursor && keys.length < limit);
  return keys.slice(0, limit);
}
