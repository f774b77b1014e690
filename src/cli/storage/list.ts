import { Command } from "commander";
import { runInScope } from "../../core/runtime/scope.js";
import { storage } from "../../modules/storage/storage.js";
import type { StorageObject } from "../../modules/storage/types.js";
import { parseCount } from "../arguments.js";
import {
  count,
  formatBytes,
  type JsonFlag,
  jsonOption,
  printJson,
  printTable,
  say,
} from "../output.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("list")
    .description("list objects")
    .argument("[prefix]", "only the keys that begin with this")
    .option("--limit <count>", "stop after this many", parseCount)
    .addOption(jsonOption())
    .addOption(bindingOption("r2"))
    .addOption(prodOption())
    .action(
      async (prefix: string | undefined, flags: { limit?: number } & JsonFlag & BindingFlags) => {
        const { platform } = await openResource("r2", flags);
        const objects: StorageObject[] = [];
        await runInScope({ platform }, async () => {
          for await (const object of storage.listAll({ prefix, limit: flags.limit })) {
            if (objects.push(object) === flags.limit) break;
          }
        });
        if (flags.json) return printJson(objects);
        const rows = objects.map((o) => [o.key, formatBytes(o.size), o.contentType, o.uploaded]);
        if (rows.length > 0) printTable(["key", "size", "type", "uploaded"], rows);
        const bytes = objects.reduce((sum, { size }) => sum + size, 0);
        say(`${count(objects.length, "object")}, ${formatBytes(bytes)}`);
      },
    );
}
