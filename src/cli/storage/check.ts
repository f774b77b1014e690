import { Command } from "commander";
import type { Binding } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";
import { projectOf } from "../../core/project/binding-folders.js";
import { nodePlatform } from "../../platforms/node/host.js";
import { holdsData, localBindings } from "../../platforms/node/names/stored.js";
import { checkBucket, checkDisk, type StorageCheck } from "../../tools/backup/check-storage.js";
import { withLocalResource } from "../../tools/backup/data-folder.js";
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
import { showProgress } from "../progress.js";
import {
  type BindingFlags,
  bindingOption,
  openData,
  prodOption,
  type Workspace,
} from "../workspace.js";

export function command(): Command {
  return new Command("check")
    .description("read every object, and list those whose content is missing or damaged")
    .addOption(jsonOption())
    .addOption(bindingOption("r2", "all"))
    .addOption(prodOption())
    .action(async (flags: JsonFlag & BindingFlags) => {
      const workspace = await openData(flags);
      const buckets = chooseBuckets(workspace, flags);
      const isNamed = buckets.length > 1 || workspace.platform.bindings.ofKind("r2").length > 1;
      const total: StorageCheck = { objects: 0, bytes: 0, withoutChecksum: 0, damaged: [] };
      for (const binding of buckets) {
        const { damaged, ...amounts } = await checkOne(workspace, binding);
        for (const key of ["objects", "bytes", "withoutChecksum"] as const)
          total[key] += amounts[key];
        for (const loss of damaged) {
          total.damaged.push(isNamed ? { ...loss, binding: binding.name } : loss);
          if (!flags.json) print(printable(`${isNamed ? `${binding.name}: ` : ""}${loss.problem}`));
        }
      }

      if (flags.json) printJson(total);
      const { objects, bytes, withoutChecksum, damaged } = total;
      const place = buckets.length > 1 ? ` in ${buckets.length} buckets` : "";
      const caveat = withoutChecksum > 0 ? `, ${withoutChecksum} of them by size alone` : "";
      const checked = `Checked ${count(objects, "object")} (${formatBytes(bytes)})${place}${caveat}`;
      if (damaged.length === 0) return say(`${checked}. None is damaged.`);
      throw new FlingError("STORAGE_DAMAGED", `${checked}, and found ${damaged.length} damaged.`, {
        next: "Store each again or delete it, or go back to a backup with `fling restore`.",
      });
    });
}

/** The named bucket, or all that are in use. With none in use, the first, whose check explains that. */
function chooseBuckets(workspace: Workspace, { binding }: BindingFlags): Binding[] {
  const { project, platform, production } = workspace;
  if (binding !== undefined) return [platform.bindings.require(binding, "r2")];
  const inUse = (production ? platform.bindings.all : localBindings(project)).filter((each) => {
    if (each.kind !== "r2") return false;
    if (production) return production.named(each.name).has("bucket");
    const own = projectOf(project, each);
    return own.config.storage !== undefined || holdsData(own, "r2");
  });
  return inUse.length > 0 ? inUse : [platform.bindings.first("r2")];
}

function checkOne({ production }: Workspace, binding: Binding): Promise<StorageCheck> {
  const { add, done } = showProgress("Checking");
  const checking = production
    ? checkBucket(production.named(binding.name).BUCKET, add)
    : withLocalResource(nodePlatform(), binding, (local) =>
        local.project.config.storage ? checkBucket(local.BUCKET, add) : checkDisk(local, add),
      );
  return checking.finally(done);
}
