import * as z from "zod/v4";
import { type StorageConfig, storageSchema } from "./storage.js";

/** Backups that a self-hosted server makes by itself. Each is verified before an old one goes. */
export interface BackupConfig {
  /** A cron expression, in UTC: `"0 3 * * *"` or `"@daily"`. */
  schedule: string;
  /**
   * A folder, relative to the project root; or an S3 bucket, as settings or as `s3://bucket/prefix`.
   * A bucket's keys are the secrets `BACKUP_ACCESS_KEY_ID` and `BACKUP_SECRET_ACCESS_KEY`, or the
   * same with `AWS_`, `S3_` or `R2_`.
   */
  to: string | (StorageConfig & { prefix?: string });
  /** How many of the newest archives to keep. Default: 7. */
  keep?: number;
}

const destination = "Give a folder, s3://bucket/prefix, or { endpoint, bucket, region, prefix }";

export const backupSchema: z.ZodType<BackupConfig> = z.strictObject({
  schedule: z.string().min(1),
  to: z.union(
    [
      // A mistyped address must not become a folder.
      z.string().regex(/^(s3:\/\/\w[\w.-]*(\/.*)?|(?!\w{2,}:).+)$/, destination),
      storageSchema.extend({ prefix: z.string().optional() }),
    ],
    destination,
  ),
  keep: z.int().min(1).optional(),
});
