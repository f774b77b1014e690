import type { BucketDriver, ObjectRecord } from "../../../core/r2/driver.js";
import type { Outbox } from "./outbox.js";
import type { Uploads } from "./uploads.js";

/** A driver for a bucket that has no Cloudflare behind it, so that Node must look after it. */
export interface LocalDriver extends BucketDriver {
  readonly outbox: Outbox;
  readonly uploads: Uploads;
  /** Deletes these objects, except any that was replaced since it was listed. */
  expire(records: readonly ObjectRecord[]): Promise<void>;
  /** Removes what processes that died left behind. */
  sweepLeftovers?(now: number): Promise<void>;
}
