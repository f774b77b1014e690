import { createHash } from "node:crypto";
import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import type { BackupConfig } from "../../core/config/self-hosting.js";
import { codeOf } from "../../core/errors.js";
import { appName, type Project } from "../../core/project/project.js";
import { withPartialFile } from "../../core/project/scratch.js";
import { backupTarget } from "../../platforms/node/backup-target.js";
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

export interface StoredBackup extends BackupReport {
  readonly address: string;
  readonly bytes: number;
  readonly pruned: readonly string[];
}

/** Writes an archive, verifies it, and only then prunes. It gives nothing for an app that is new. */
export async function runScheduledBackup(
  platform: NodePlatform,
  { to, keep = DEFAULT_KEEP }: BackupConfig,
): Promise<StoredBackup | undefined> {
  const { project } = platform;
  const destination = openDestination(backupTarget(project, to), platform.secrets);
  const app = appName(project);
  const pattern = new RegExp(`^${app}-\\d{8}T\\d{6}Z(_\\w+)?(\\.incomplete)?\\.tar\\.gz$`);
  const earlier = (await destination.names()).filter((name) => pattern.test(name)).sort();
  // Two servers may write at the same second.
  const server = createHash("sha256")
    .update(hostname() + project.dataDir)
    .digest("hex")
    .slice(0, 8);

  const stored = await withPartialFile(destination.workFolder ?? project.dataDir, (partial) =>
    writeAndStore(platform, destination, partial, `${app}-${timeStamp()}_${server}.tar.gz`),
  ).catch((error: unknown) => {
    // If there are earlier archives, there was data once.
    if (codeOf(error) === "NO_DATA" && earlier.length === 0) return undefined;
    throw error;
  });
  if (!stored) return undefined;

  // Any other archive may be the only copy of another server's data, or of a lost folder's.
  const { name, ...backup } = stored;
  const own = earlier.filter((each) => each !== name && existsSync(markerOf(project, each)));
  // Whole and incomplete archives are counted apart, so that damage never pushes out a whole one.
  const isWhole = (each: string): boolean => !each.includes(".incomplete");
  const peers = own.filter((each) => isWhole(each) === isWhole(name));
  const pruned = peers.slice(0, Math.max(0, peers.length + 1 - keep));
  const oldestKept = peers[pruned.length] ?? name;
  if (isWhole(name)) pruned.push(...own.filter((each) => !isWhole(each) && each < oldestKept));
  for (const each of pruned) {
    await destination.remove(each);
    rmSync(markerOf(project, each), { force: true });
  }
  return { ...backup, address: destination.addressOf(name), pruned };
}

/** An empty file that says that an archive was made from this data folder. */
function markerOf({ dataDir }: Project, archive: string): string {
  return join(dataDir, "known", "archives", archive);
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
  const marker = markerOf(platform.project, name);
  mkdirSync(dirname(marker), { recursive: true });
  writeFileSync(marker, "");
  return { ...report, name, bytes };
}
