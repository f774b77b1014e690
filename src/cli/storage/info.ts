import { join } from "node:path";
import { Command } from "commander";
import type { Project } from "../../core/project/project.js";
import { measureUsage } from "../../modules/storage/list.js";
import { DISK_CONTENT } from "../../platforms/node/r2/open.js";
import { formatBytes, type JsonFlag, jsonOption, print, printJson } from "../output.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("info")
    .description("show where objects are kept, how many there are and their size")
    .addOption(jsonOption())
    .addOption(bindingOption("r2"))
    .addOption(prodOption())
    .action(async (flags: JsonFlag & BindingFlags) => {
      const { project, platform } = await openResource("r2", flags);
      const location = flags.prod ? "Cloudflare R2" : locationOf(project);
      const { objects, bytes } = await measureUsage(platform.BUCKET);
      if (flags.json) return printJson({ location, objects, bytes });
      print(`Location: ${location}`);
      print(`Objects:  ${objects.toLocaleString("en-US")}`);
      print(`Size:     ${formatBytes(bytes)}`);
    });
}

function locationOf({ config: { storage }, dataDir }: Project): string {
  if (!storage) return join(dataDir, DISK_CONTENT);
  return `s3://${storage.bucket} at ${new URL(storage.endpoint).origin}`;
}
