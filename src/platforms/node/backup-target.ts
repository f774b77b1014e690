import { resolve, sep } from "node:path";
import type { BackupConfig, StorageConfig } from "../../core/config/self-hosting.js";
import { FlingError } from "../../core/errors.js";
import { realPath } from "../../core/project/paths.js";
import type { Project } from "../../core/project/project.js";
import { endpointFromEnvironment } from "../s3/open.js";

export type BackupTarget =
  { readonly folder: string } | { readonly bucket: StorageConfig; readonly prefix: string };

/** Where scheduled backups go. It throws for a place where they would not be safe. */
export function backupTarget(project: Project, to: BackupConfig["to"]): BackupTarget {
  const { root, config } = project;
  if (typeof to === "string" && !to.startsWith("s3://")) {
    const folder = resolve(root, to);
    const served = servedFolderOf(project, folder);
    if (served)
      throw unusable(
        `is inside ${served}, whose files anyone can download`,
        "Choose another folder.",
      );
    return { folder };
  }
  const { prefix = "", ...bucket } = typeof to === "string" ? parseAddress(to, config.storage) : to;
  const addressOf = (each: StorageConfig): string =>
    `${new URL(each.endpoint).origin}/${each.bucket}`;
  if (config.storage && addressOf(config.storage) === addressOf(bucket))
    throw unusable(
      "is the app's own bucket, so each backup would hold the last",
      "Choose another bucket.",
    );
  return { bucket, prefix: prefix.replace(/^\/+/, "").replace(/(?<=[^/])$/, "/") };
}

/** The folder of static files, if an absolute path lies in it. */
export function servedFolderOf({ root, config }: Project, path: string): string | undefined {
  const { assets = {} } = config;
  const served = typeof assets === "object" ? (assets.directory ?? "public") : assets;
  if (!served) return undefined;
  const folder = resolve(root, served);
  // As it is written too, since a link inside the folder is served.
  const isInside = [resolve, realPath].some((as) => (as(path) + sep).startsWith(as(folder) + sep));
  return isInside ? served : undefined;
}

function parseAddress(
  address: string,
  storage?: StorageConfig,
): StorageConfig & { prefix: string } {
  const [bucket = "", ...path] = address.slice("s3://".length).split("/");
  const { endpoint, ...service } = storage ?? endpointFromEnvironment();
  if (endpoint && URL.canParse(endpoint))
    return { ...service, endpoint, bucket, prefix: path.join("/") };
  throw unusable(
    "names a bucket, but not its service",
    "Write it as { endpoint, bucket, prefix }, or set AWS_ENDPOINT_URL or AWS_REGION.",
  );
}

function unusable(problem: string, next: string): FlingError {
  return new FlingError("CONFIG_INVALID", `backup.to in fling.config.ts ${problem}.`, { next });
}
