import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { nodePlatform } from "../../platforms/node/host.js";
import { checkBucket, checkDisk } from "../../tools/backup/check-storage.js";
import {
  count,
  formatBytes,
  type JsonFlag,
  jsonOption,
  print,
  printable,
  printJson,
  say,
} from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../platform.js";
import { showProgress } from "../progress.js";

export const command: Command = new Command("check")
  .description("read every object, and list those whose content is missing or damaged")
  .addOption(jsonOption())
  .addOption(prodOption())
  .action(async (flags: JsonFlag & PlatformFlags) => {
    const { project, platform, production } = await openWorkspace(flags);
    const progress = showProgress("Checking");
    const check = await (production || project.config.storage
      ? checkBucket(platform.BUCKET, progress.add)
      : checkDisk(nodePlatform(), progress.add)
    ).finally(progress.done);

    const { objects, bytes, withoutChecksum, damaged } = check;
    if (flags.json) printJson(check);
    else for (const { problem } of damaged) print(printable(problem));
    const caveat = withoutChecksum > 0 ? `, ${withoutChecksum} of them by size alone` : "";
    const checked = `Checked ${count(objects, "object")} (${formatBytes(bytes)})${caveat}`;
    if (damaged.length === 0) return say(`${checked}. None is damaged.`);
    throw new FlingError("STORAGE_DAMAGED", `${checked}, and found ${damaged.length} damaged.`, {
      next: "Store each again or delete it, or go back to a backup with `fling restore`.",
    });
  });
