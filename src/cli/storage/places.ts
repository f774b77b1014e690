import { statSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { storageSchema } from "../../core/config/self-hosting.js";
import { FlingError } from "../../core/errors.js";
import { fromCwd } from "../../core/project/io.js";
import { realPath } from "../../core/project/paths.js";
import { check } from "../../core/runtime/check.js";
import { presignHints } from "../../modules/storage/presign-hints.js";
import { endpointFromEnvironment, locateS3, s3Driver } from "../../platforms/s3/open.js";
import { S3Bucket } from "../../platforms/s3/s3-bucket.js";
import { assertHasDataFiles } from "../../tools/backup/data-folder.js";
import { checkContent, contentPath } from "../../tools/backup/disk-objects.js";
import { bucketSide } from "../../tools/sync/bucket-side.js";
import { FolderSide } from "../../tools/sync/folder-side.js";
import type { Side } from "../../tools/sync/side.js";
import { printable, say } from "../output.js";
import type { Workspace } from "../workspace.js";

export interface S3Flags {
  endpoint?: string;
  region?: string;
}

/** One end of a sync, as the user named it. */
export interface Place {
  open(): Side;
  /** One place lies inside another if its address begins with the other's. */
  readonly address: string;
  /** Where it really is, for messages. */
  readonly location: string;
}

export function openPlace(
  name: string,
  role: "source" | "target",
  workspace: Workspace,
  flags: S3Flags,
): Place {
  const [, ours, bucket, path = ""] = /^(?:(storage:)|s3:\/\/([^/]*))\/?(.*)$/s.exec(name) ?? [];
  const prefix = path === "" || path.endsWith("/") ? path : `${path}/`;
  if (bucket !== undefined) return openS3(bucket, prefix, workspace, flags);
  if (!ours) return openFolder(name, role, workspace);
  const { project, platform, production } = workspace;
  if (!production && !project.config.storage) return openDisk(prefix, role, workspace);
  const s3 = presignHints.get(platform.BUCKET)?.s3?.();
  const address = (s3 ? s3Address(s3) : ours) + prefix;
  return { open: () => bucketSide(platform.BUCKET, prefix, true), address, location: name };
}

function openDisk(
  prefix: string,
  role: "source" | "target",
  { project, platform }: Workspace,
): Place {
  const open = (): Side => {
    // Checked first, since opening the bucket creates an empty one.
    if (role === "source") assertHasDataFiles(project);
    return bucketSide(platform.BUCKET, prefix, true, ({ key, size, version, checksums }) => {
      const record = { key, size, checksums: checksums.toJSON() };
      return checkContent(contentPath(project.dataDir, version), record) !== undefined;
    });
  };
  const address = `storage:${prefix}`;
  return { open, address, location: `${address} (${project.dataDir})` };
}

function openS3(bucket: string, prefix: string, { platform }: Workspace, flags: S3Flags): Place {
  const config = check(
    storageSchema,
    { ...endpointFromEnvironment(flags), bucket },
    {
      code: "USAGE",
      subject: `address of s3://${bucket}`,
      next: "Give --endpoint with the URL of the S3 API, or for AWS just --region.",
    },
  );
  // AWS_ first, since the others may be the keys to the app's own bucket.
  const location = locateS3(config, platform.secrets, ["AWS", "S3", "R2"]);
  const side = bucketSide(new S3Bucket(s3Driver(() => location)), prefix, false);
  const address = s3Address(location) + prefix;
  return { open: () => side, address, location: address };
}

function s3Address({ endpoint, bucket }: { endpoint: string; bucket: string }): string {
  return `${new URL(endpoint).origin}/${bucket}/`;
}

function openFolder(path: string, role: "source" | "target", { project }: Workspace): Place {
  const stats = statSync(fromCwd(path), { throwIfNoEntry: false });
  // A mistyped source must not read as an empty one, nor a mistyped bucket as a new folder.
  if (stats ? !stats.isDirectory() : role === "source" || /^$|^\w{2,}:/.test(path)) {
    throw new FlingError("USAGE", `There is no folder at ${JSON.stringify(path)}.`, {
      next: "Name a folder, storage:<prefix> for the app's objects, or s3://<bucket>/<prefix>.",
    });
  }
  const address = asFolder(fromCwd(path));
  // Whatever FLING_DIR says, the default folder may hold secrets too.
  const exclude = [project.stateDir, join(project.root, ".fling")];
  const isState = (folder: string): boolean =>
    address === asFolder(folder) || address.startsWith(asFolder(join(folder, "data")));
  const isSnapshots = role === "source" && address === asFolder(join(project.dataDir, "snapshots"));
  if (exclude.some(isState) && !isSnapshots) {
    throw new FlingError(
      "USAGE",
      `${path} is the app's own state, with its secrets and open files.`,
      {
        next: "Use storage: for the app's objects, or `fling backup` for all of its data.",
      },
    );
  }
  const side = new FolderSide(fromCwd(path), {
    exclude,
    onSkip: (name) => say(`Skipped ${printable(join(path, name))}: not a regular file.`),
  });
  return { open: () => side, address, location: resolve(fromCwd(path)) };
}

export function asFolder(path: string): string {
  return join(realPath(path), sep);
}
