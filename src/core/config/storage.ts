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
