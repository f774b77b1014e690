// The settings that only a self-hosted app uses.
import * as z from "zod/v4";

/**
 * An S3 bucket to use in place of the disk, when the app runs on Node. Its keys are the secrets
 * `R2_ACCESS_KEY_ID` and `R2_SECRET_ACCESS_KEY`, or the same with `S3_` or `AWS_`.
 */
export interface StorageConfig {
  /** The S3 API's address, without the bucket: `https://<account>.r2.cloudflarestorage.com`. */
  endpoint: string;
  bucket: string;
  /** Default: the one in an AWS endpoint, else `us-east-1`, which R2 and MinIO both accept. */
  region?: string;
  /** Puts the bucket's name in the host, for a service that needs it there. Default: in the path. */
  virtualHosted?: boolean;
}

export const storageSchema = z.strictObject({
  endpoint: z.url({ protocol: /^https?$/ }),
  bucket: z.string().regex(/^\w[\w.-]*$/, "Use the bucket's name alone"),
  region: z.string().min(1).optional(),
  virtualHosted: z.boolean().optional(),
}) satisfies z.ZodType<StorageConfig>;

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

/**
 * Whose `X-Forwarded-For`, `X-Forwarded-Proto` and `X-Forwarded-Host` headers `fling start` believes.
 *
 * - `true`: one proxy, which connects from this machine or a private network.
 * - A list: every proxy at one of these addresses or ranges, such as `"10.0.0.0/8"`.
 * - A number: that many proxies in a row, wherever they are. No client must be able to go round them.
 */
export type TrustProxy = boolean | number | readonly string[];

const proxies = 'Use true, a number of proxies, or a list such as ["127.0.0.1", "10.0.0.0/8"]';

export const trustProxySchema: z.ZodType<TrustProxy> = z.union(
  [
    z.boolean(),
    z.int().min(0, proxies),
    z.array(z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], proxies)),
  ],
  proxies,
);
