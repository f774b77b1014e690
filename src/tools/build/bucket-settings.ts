import { UPLOAD_LIFETIME_DAYS } from "../../core/r2/limits.js";
import { expiryRules, STAGING_EXPIRY } from "../../modules/storage/expiry.js";
import { EXPOSED_HEADERS } from "../../modules/storage/signed-url.js";
import type { CorsRule } from "../../platforms/remote/api/shapes.js";

const DAY_SECONDS = 24 * 60 * 60;

interface Transition {
  readonly condition: { readonly type: "Age"; readonly maxAge: number };
}

export interface LifecycleRule {
  /** Ours all begin with `fling-`. */
  readonly id: string;
  readonly enabled: true;
  readonly conditions: { readonly prefix: string };
  readonly deleteObjectsTransition?: Transition;
  readonly abortMultipartUploadsTransition?: Transition;
}

/** Each list is the `rules` of the matching request to Cloudflare's API. */
export interface BucketSettings {
  readonly lifecycle: LifecycleRule[];
  /** For presigned URLs that lead straight to the bucket. */
  readonly cors: CorsRule[];
}

/** What the loaded app needs of its R2 bucket. */
export function bucketSettings(): BucketSettings {
  const after = (days: number): Transition => ({
    condition: { type: "Age", maxAge: days * DAY_SECONDS },
  });
  return {
    lifecycle: [
      {
        id: "fling-unfinished-uploads",
        enabled: true,
        conditions: { prefix: "" },
        abortMultipartUploadsTransition: after(UPLOAD_LIFETIME_DAYS),
      },
      ...[STAGING_EXPIRY, ...expiryRules()].map(
        ({ prefix, days }, at): LifecycleRule => ({
          id: `fling-expiry-${at}`,
          enabled: true,
          conditions: { prefix },
          deleteObjectsTransition: after(days),
        }),
      ),
    ],
    cors: [
      {
        id: "fling-presigned-urls",
        allowed: { origins: ["*"], methods: ["GET", "HEAD", "PUT"], headers: ["*"] },
        exposeHeaders: EXPOSED_HEADERS,
        maxAgeSeconds: DAY_SECONDS,
      },
    ],
  };
}
