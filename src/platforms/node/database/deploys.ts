// A deploy's migrations commit one by one. If the second fails and the service restarts, the newest
// snapshot already has the first. A note in the data folder remembers the one from before them all.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { KeptCopy } from "../../../core/platform.js";
import { replaceFile } from "../../../core/project/durable.js";
import type { Project } from "../../../core/project/project.js";
import { withDatabase } from "./copy.js";
import { databasePath } from "./file.js";
import { keepSnapshot, listSnapshots, type Snapshot, takeSnapshot } from "./snapshots.js";

const FORMAT = 1;

interface Deploy {
  readonly format: number;
  /** The snapshots that its attempts took, oldest first. */
  readonly snapshots: readonly string[];
  /** The migrations that were pending at its last attempt. */
  readonly pending: readonly string[];
}

export async function snapshotBeforeMigrations(
  project: Project,
  pending: readonly string[],
): Promise<KeptCopy | undefined> {
  const [first = ""] = pending;
  const last = lastDeploy(project);
  const snapshot = await takeSnapshot(project, `before-${first}`, { mayBeRetry: true });
  if (!snapshot) return undefined;
  const kept = listSnapshots(project).map(({ name }) => name);
  const earlier = last?.pending.includes(first) ? last.snapshots : [];
  const snapshots = [...earlier.filter((name) => kept.includes(name)), snapshot.name];
  const deploy: Deploy = { format: FORMAT, snapshots, pending };
  replaceFile(notePath(project), JSON.stringify(deploy), 0o600);
  return { keep: () => keepSnapshot(snapshot) };
}

/** The snapshot that undoes the last change: the newest, or that from before a deploy that failed. */
export async function latestUndo(project: Project): Promise<Snapshot | undefined> {
  const snapshots = listSnapshots(project);
  const deploy = lastDeploy(project);
  if (!deploy) return snapshots[0];
  // A damaged database cannot say, and is best mended from the newest.
  const applied: readonly unknown[] = await withDatabase(databasePath(project), (live) =>
    live.prepare("SELECT name FROM _migrations").pluck().all(),
  ).catch(() => deploy.pending);
  if (deploy.pending.every((name) => applied.includes(name))) return snapshots[0];
  return snapshots.findLast(({ name }) => deploy.snapshots.includes(name));
}

/** Nothing if another change came after it. The note only picks a default, so it may be lost. */
function lastDeploy(project: Project): Deploy | undefined {
  try {
    const deploy = JSON.parse(readFileSync(notePath(project), "utf8")) as Deploy;
    const isLatest = deploy.snapshots.at(-1) === listSnapshots(project)[0]?.name;
    return deploy.format === FORMAT && isLatest ? deploy : undefined;
  } catch {
    return undefined;
  }
}

function notePath({ dataDir }: Project): string {
  return join(dataDir, "last-deploy.json");
}
