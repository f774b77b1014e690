import type { R2Bucket } from "../../core/bindings/r2.js";
import { shared } from "../../core/runtime/shared.js";
import type { S3Location } from "../../core/s3/location.js";

/** What presigning must know of a bucket that is not R2's own binding. */
export interface PresignHints {
  /** Where its S3 API is, if it has one. */
  s3?(): S3Location;
  /** Whether it raises events only for writes that go through the app. */
  readonly hasLocalEvents?: boolean;
  /** The app's address, for when neither the config nor a request gives one. */
  fallbackUrl?(): string;
}

export const presignHints: WeakMap<R2Bucket, PresignHints> = shared(
  "presignHints",
  () => new WeakMap(),
);
