import { statSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { storageSchema } from "../../core/config/storage.js";
import { FlingError } from "../../core/errors.js";
import { check } from "../../core/runtime/check.js";
import { presignHints } from "../../modules/storage/presign-hints.js";
import { locateS3, s3Driver } from "../../platforms/s3/open.js";
import { S3Bucket } from "../../platforms/s3/s3-bucket.js";
import { bucketSide } from "../../tools/sync/bucket-side.js";
import { FolderSide } from "../../tools/sync/folder-side.js";
import type { Side } from "../../tools/sync/side.js";
import { printable, say } from "../output.js";
import type { Workspace } from "../platform.js";

export interface S3Flags {
  endpoint?: string;
  region?: string;
}

/** One end of a sync, as the user named it. */
export interface Place {
  readonly side: Side;
  /** One place lies inside another if its address begins with the other's. */
  readonly address: string;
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
  const { BUCKET } = workspace.platform;
  const s3 = presignHints.get(BUCKET)?.s3?.();
  const root = s3 ? s3Address(s3) : ours;
  return { side: bucketSide(BUCKET, prefix, true), address: root + prefix };
}

function openS3(bucket: string, prefix: string, { platform }: Workspace, flags: S3Flags): Place {
  const region = flags.region ?? (process.env.AWS_REGION || undefined);
  const endpoint =
    flags.endpoint ??
    (process.env.AWS_ENDPOINT_URL || (region && `https://s3.${region}.amazonaws.com`));
  const config = check(
    storageSchema,
    { endpoint, bucket, region },
    {
      code: "USAGE",
      subject: `address of s3://${bucket}`,
      next: "Give --endpoint with the URL of the S3 API, or for AWS just --region.",
    },
  );
  // AWS_ first, since the others may be the keys to the app's own bucket.
  const location = locateS3(config, platform.secrets, ["AWS", "S3", "R2"]);
  const side = bucketSide(new S3Bucket(s3Driver(() => location)), prefix, false);
  return { side, address: s3Address(location) + prefix };
}

function s3Address({ endpoint, bucket }: { endpoint: string; bucket: string }): string {
  return `${new URL(endpoint).origin}/${bucket}/`;
}

function openFolder(path: string, role: "source" | "target", { project }: Workspace): Place {
  const stats = statSync(path, { throwIfNoEntry: false });
  // A mistyped source must not read as an empty one, nor a mistyped bucket as a new folder.
  if (stats ? !stats.isDirectory() : role === "source" || /^$|^\w{2,}:/.test(path)) {
    throw new FlingError("USAGE", `There is no folder at ${JSON.stringify(path)}.`, {
      next: "Name a folder, storage:<prefix> for the app's objects, or s3://<bucket>/<prefix>.",
    });
  }
  const side = new FolderSide(path, {
    exclude: [project.stateDir],
    onSkip: (name) => say(`Skipped ${printable(join(path, name))}: not a regular file.`),
  });
  return { side, address: join(resolve(path), sep) };
}
