import { existsSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { Command, Option } from "commander";
import { hasSeveralOfAKind } from "../core/bindings/names.js";
import { FlingError } from "../core/errors.js";
import { productionName } from "../core/runtime/invocation.js";
import { nodePlatform } from "../platforms/node/host.js";
import { readStoredSecrets } from "../platforms/node/secrets/file.js";
import { withLocalData } from "../tools/backup/backup-local.js";
import {
  describeContents,
  describeKinds,
  describeResource,
  labeller,
} from "../tools/backup/contents.js";
import { noData } from "../tools/backup/data-folder.js";
import { describeOrigin } from "../tools/backup/origin.js";
import { runScheduledBackup } from "../tools/backup/scheduled.js";
import { gzipped } from "../tools/backup/tar.js";
import { withUnpacked } from "../tools/backup/unpack.js";
import {
  type BackupReport,
  type BackupSource,
  holdsNothing,
  incompleteName,
  timeStamp,
  writeBackup,
} from "../tools/backup/write.js";
import { assertSafeForCopy, writeOutput } from "./destination.js";
import { withRereadable } from "./input.js";
import { count, formatBytes, printable, say } from "./output.js";
import { openData, type PlatformFlags, prodOption } from "./workspace.js";

interface Flags extends PlatformFlags {
  secrets?: boolean;
  verify?: boolean;
  scheduled?: boolean;
}

export function command(): Command {
  return (
    new Command("backup")
      .description(
        "write the databases, objects and KV to one archive; the server can keep running",
      )
      .argument(
        "[file]",
        "gzipped if it ends in gz; - for standard output; default: backup-<time>.tar",
      )
      // Cloudflare never gives a secret back.
      .addOption(new Option("--secrets", "include the secrets, unencrypted").conflicts("prod"))
      .addOption(
        new Option(
          "--verify",
          "instead, prove that the file restores; the app is not touched",
        ).conflicts(["prod", "secrets"]),
      )
      .addOption(
        new Option(
          "--scheduled",
          "do now what `backup` in fling.config.ts has the server do",
        ).conflicts(["prod", "secrets", "verify"]),
      )
      .addOption(prodOption())
      .action((file: string | undefined, flags: Flags) => {
        if (flags.scheduled) return backUpAsScheduled(file);
        return flags.verify ? verify(file) : backUp(file, flags);
      })
  );
}

async function backUp(given: string | undefined, flags: Flags): Promise<void> {
  const { project, production } = await openData(flags);
  const file = given ?? `backup-${timeStamp()}.tar`;
  assertSafeForCopy(file, project, "backup", /^flingkit-backup\.json\0/);
  const secrets = flags.secrets ? readStoredSecrets(project) : undefined;
  const write = async (source: BackupSource): Promise<void> => {
    const { bytes, report } = writeBackup({ ...source, secrets });
    // An existing archive may hold the only copy of what an empty or incomplete one lacks.
    const keepExisting = (path: string): string => {
      if (!existsSync(path)) return path;
      if (holdsNothing(report()) && statSync(path).size > 0) throw noData(project);
      return report().losses.length > 0 ? incompleteName(path) : path;
    };
    await writeOutput(file, /\.t?gz$/.test(file) ? gzipped(bytes) : bytes, keepExisting);
    conclude(report(), production ? productionName() : project.dataDir);
  };
  if (!production) return withLocalData(nodePlatform(), write);
  const { withProductionData } = await import("../tools/backup/backup-production.js");
  await withProductionData(production, write);
}

async function backUpAsScheduled(file: string | undefined): Promise<void> {
  const { project } = await openData({});
  if (!project.config.backup || file !== undefined) {
    throw new FlingError(
      "USAGE",
      "--scheduled takes no file: it follows `backup` in fling.config.ts.",
      {
        next: 'For example, set backup: { schedule: "0 3 * * *", to: "/var/backups/app" } there.',
      },
    );
  }
  const backup = await runScheduledBackup(nodePlatform(), project.config.backup);
  if (!backup) return say(`There is no data to back up yet in ${project.dataDir}.`);
  say(`Wrote ${formatBytes(backup.bytes)} to ${backup.address}, and verified it.`);
  if (backup.pruned.length > 0) say(`Deleted ${count(backup.pruned.length, "older archive")}.`);
  conclude(backup, project.dataDir);
}

function conclude(report: BackupReport, origin: string): void {
  const { bindings, warnings, losses } = report;
  const databases = bindings.filter(({ kind }) => kind === "d1").length;
  say(`It holds ${describeContents(report, databases)} from ${origin}.`);
  if (hasSeveralOfAKind(bindings)) say(`That is all of ${describeKinds(bindings)}.`);
  for (const warning of warnings) say(printable(`Warning: ${warning}`));
  for (const { problem } of losses) say(printable(problem));
  if (losses.length > 0) throw incomplete("The backup", losses.length);
}

async function verify(path: string | undefined): Promise<void> {
  if (path === undefined) {
    throw new FlingError("USAGE", "--verify needs the archive to check.", {
      next: "For example: fling backup --verify app.tar",
    });
  }
  await withRereadable(path, (file) =>
    withUnpacked(file, tmpdir(), async (backup) => {
      const { origin, resources, warnings, secrets } = backup;
      const extra = secrets ? ` It also holds ${count(secrets.size, "secret")}.` : "";
      say(`${file.name} restores ${describeContents(backup)}.${extra}`);
      if (origin) say(printable(`It was made from ${describeOrigin(origin)}.`));
      const bindings = resources.map(({ binding }) => binding);
      for (const each of hasSeveralOfAKind(bindings) ? resources : [])
        say(printable(`  ${each.binding.name}: ${describeResource(each.binding, each)}`));
      for (const warning of warnings) say(printable(`Warning: ${warning}`));
      const label = labeller(bindings);
      const lacking = resources.flatMap(({ binding, missing }) =>
        [...missing].map((key) =>
          label(binding, `It lacks the content of ${JSON.stringify(key)}.`),
        ),
      );
      for (const line of lacking) say(printable(line));
      if (lacking.length > 0) throw incomplete(file.name, lacking.length);
    }),
  );
}

function incomplete(subject: string, lacking: number): FlingError {
  return new FlingError(
    "BACKUP_INCOMPLETE",
    `${subject} lacks ${count(lacking, "damaged object")}.`,
    {
      next: "The rest is saved. Store each again or delete it, then make another backup.",
    },
  );
}
