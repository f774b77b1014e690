import { statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { BackupConfig } from "../../core/config/self-hosting.js";
import { codeOf } from "../../core/errors.js";
import { appName } from "../../core/project/project.js";
import { withPartialFile } from "../../core/project/scratch.js";
import { backupTarget } from "../../platforms/node/backup-target.js";
import { knownSince } from "../../platforms/node/known-files.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import { withLocalData } from "./backup-local.js";
import { explainDiskFailure, noData } from "./data-folder.js";
import { type Destination, openDestination } from "./destinations.js";
import { gzipped } from "./tar.js";
import { withUnpacked } from "./unpack.js";
import {
  type BackupReport,
  holdsNothing,
  incompleteName,
  timeStamp,
  writeBackup,
} from "./write.js";

const DEFAULT_KEEP = 7;
/** Two archives of the same data differ in size by less than this factor. */
const NOTABLY_LARGER = 1.1;

export interface StoredBackup extends BackupReport {
  readonly address: string;
  readonly bytes: number;
  readonly pruned: readonly string[];
  /** Due to be pruned, but older than the data folder and larger than the new archive. */
  readonly spared: readonly string[];
}

/** Writes an archive, verifies it, and only then prunes. It gives nothing for an app that is new. */
export async function runScheduledBackup(
  platform: NodePlatform,
  { to, keep = DEFAULT_KEEP }: BackupConfig,
): Promise<StoredBackup | undefined> {
  const { project } = platform;
  const destination = openDestination(backupTarget(project, to), platform.secrets);
  const app = appName(project);
  const ours = new RegExp(`^${app}-\\d{8}T\\d{6}Z(\\.incomplete)?\\.tar\\.gz$`);
  const earlier = (await destination.names()).filter((name) => ours.test(name)).sort();

  const stored = await withPartialFile(destination.workFolder ?? project.dataDir, (partial) =>
    writeAndStore(platform, destination, partial, `${app}-${timeStamp()}.tar.gz`),
  ).catch((error: unknown) => {
    // If there are earlier archives, there was data once.
    if (codeOf(error) === "NO_DATA" && earlier.length === 0) return undefined;
    throw error;
  });
  if (!stored) return undefined;

  // Whole and incomplete archives are counted apart, so that damage never pushes out a whole one.
  const { name, ...backup } = stored;
  const isWhole = (each: string): boolean => !each.includes(".incomplete");
  const peers = earlier.filter((each) => each !== name && isWhole(each) === isWhole(name));
  const due = peers.slice(0, Math.max(0, peers.length + 1 - keep));
  const oldestKept = peers[due.length] ?? name;
  if (isWhole(name)) due.push(...earlier.filter((each) => !isWhole(each) && each < oldestKept));

  // A server on the wrong folder soon has some data, and its archives would push out the real ones.
  const firstOwn = `${app}-${timeStamp(knownSince(project.dataDir))}`;
  const [pruned, spared]: [string[], string[]] = [[], []];
  for (const each of due) {
    const isFromOtherFolder =
      each < firstOwn && (await destination.sizeOf(each)) > backup.bytes * NOTABLY_LARGER;
    (isFromOtherFolder ? spared : pruned).push(each);
  }
  for (const each of pruned) await destination.remove(each);
  return { ...backup, address: destination.addressOf(name), pruned, spared };
}

async function writeAndStore(
  platform: NodePlatform,
  destination: Destination,
  partial: string,
  wholeName: string,
): Promise<BackupReport & { name: string; bytes: number }> {
  const report = await withLocalData(platform, async (source) => {
    const backup = writeBackup(source);
    await writeFile(partial, gzipped(backup.bytes), { mode: 0o600, flag: "wx" }).catch(
      explainDiskFailure(dirname(partial)),
    );
    return backup.report();
  });
  if (holdsNothing(report)) throw noData(platform.project);

  const name = report.losses.length > 0 ? incompleteName(wholeName) : wholeName;
  const { size: bytes } = statSync(partial);
  await destination.store(partial, name, (read) =>
    withUnpacked({ name, read }, platform.project.dataDir, async () => {}),
  );
  return { ...report, name, bytes };
}
