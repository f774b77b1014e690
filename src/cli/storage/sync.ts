import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import type { Side } from "../../tools/sync/side.js";
import { copyPlanned, planSync, type SyncPlan } from "../../tools/sync/sync.js";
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
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";
import { asFolder, openPlace, type S3Flags } from "./places.js";

interface Flags extends S3Flags, JsonFlag, YesFlag, BindingFlags {
  delete?: boolean;
  dryRun?: boolean;
}

export function command(): Command {
  return new Command("sync")
    .description("copy what is new or changed between a folder, an S3 bucket and the app's storage")
    .argument("<source>", "a folder, storage:[prefix] or s3://bucket/[prefix]")
    .argument("<target>", "the same")
    .option("--delete", "also delete what only the target has")
    .option("--dry-run", "list what would be done, and do nothing")
    .option("--endpoint <url>", "the S3 API of an s3:// bucket")
    .option("--region <region>", "the region of an s3:// bucket")
    .addOption(yesOption())
    .addOption(jsonOption())
    .addOption(bindingOption("r2"))
    .addOption(prodOption())
    .action(async (from: string, to: string, flags: Flags) => {
      const workspace = await openResource("r2", flags);
      const source = openPlace(from, "source", workspace, flags);
      const target = openPlace(to, "target", workspace, flags);
      if (flags.binding !== undefined && ![from, to].some((end) => end.startsWith("storage:"))) {
        throw new FlingError(
          "USAGE",
          "--binding says which bucket storage: is, and neither end is that.",
          {
            next: "Leave it out, or name storage: as one end.",
          },
        );
      }
      if (source.address.startsWith(target.address) || target.address.startsWith(source.address)) {
        throw new FlingError("USAGE", `${from} and ${to} overlap.`, {
          next: "Choose a target outside the source.",
        });
      }
      if (flags.delete && asFolder(workspace.project.root).startsWith(target.address)) {
        throw new FlingError(
          "USAGE",
          `${to} holds the project, whose files --delete would remove.`,
          {
            next: "Name a folder of its own as the target.",
          },
        );
      }
      const sides = [source.open(), target.open()] as const;
      const plan = await planSync(...sides);
      const toDelete = flags.delete && plan.failed.length === 0 ? plan.extra : [];
      if (toDelete.length > 0 && plan.copy.length + plan.unchanged === 0) {
        throw new FlingError(
          "NO_DATA",
          `There is nothing in ${source.location}, so --delete would empty ${to}.`,
          {
            next: "Nothing was changed. Check the source, and FLING_DIR. To empty the target, delete its files directly.",
          },
        );
      }
      if (flags.dryRun) return showPlan(plan, toDelete, flags);
      if (toDelete.length > 0) {
        const which = to.startsWith("storage:") && workspace.which ? ` in${workspace.which}` : "";
        await confirm(`This deletes ${count(toDelete.length, "file")} from ${to}${which}.`, flags);
      }
      await applyPlan(...sides, plan, toDelete, flags);
    });
}

function showPlan(
  { copy, unchanged, failed }: SyncPlan,
  toDelete: string[],
  { json }: Flags,
): void {
  const copied = copy.map(({ name }) => name);
  if (json) printJson({ copied, deleted: toDelete, unchanged, failed });
  for (const name of json ? [] : copied) print(`copy   ${printable(name)}`);
  for (const name of json ? [] : toDelete) print(`delete ${printable(name)}`);
  for (const { name, reason } of failed) say(printable(`Cannot read ${name}: ${reason}`));
  say(`Would copy ${count(copied.length, "file")} and delete ${toDelete.length}.`);
}

async function applyPlan(
  source: Side,
  target: Side,
  plan: SyncPlan,
  toDelete: string[],
  { json }: Flags,
): Promise<void> {
  const total = plan.copy.reduce((sum, { size }) => sum + size, 0);
  const progress = showProgress(`Copying ${count(plan.copy.length, "file")}`, total);
  const { copied, failed } = await copyPlanned(source, target, plan, progress.add).finally(
    progress.done,
  );
  // After a failure, a file that only the target has may be the last copy of one that was renamed.
  const deleted = failed.length > 0 ? [] : toDelete;
  await target.delete(deleted);

  if (json) printJson({ copied, deleted, unchanged: plan.unchanged, failed });
  for (const { name, reason } of failed) say(printable(`Not copied: ${name}: ${reason}`));
  const size = failed.length > 0 ? "" : ` (${formatBytes(total)})`;
  say(
    `Copied ${count(copied.length, "file")}${size}; ${plan.unchanged} unchanged, ${deleted.length} deleted.`,
  );
  if (failed.length === 0) return;
  throw new FlingError("SYNC_INCOMPLETE", `${count(failed.length, "file")} could not be copied.`, {
    next: "Nothing was deleted. Fix what is listed above, then run it again to copy the rest.",
  });
}
