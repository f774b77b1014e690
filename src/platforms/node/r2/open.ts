import { existsSync } from "node:fs";
import { join } from "node:path";
import type { R2Bucket } from "../../../core/bindings/r2.js";
import type { StorageConfig } from "../../../core/config/self-hosting.js";
import { resolvePort } from "../../../core/project/port.js";
import { Bucket } from "../../../core/r2/bucket.js";
import { shared } from "../../../core/runtime/shared.js";
import type { S3Location } from "../../../core/s3/location.js";
import { presignHints } from "../../../modules/storage/presign-hints.js";
import { locateS3, s3Driver } from "../../s3/open.js";
import { S3Bucket } from "../../s3/s3-bucket.js";
import type { BindingContext } from "../binding-context.js";
import { Blobs } from "./blobs.js";
import { BucketDatabase } from "./database.js";
import { DiskDriver } from "./disk-driver.js";
import { JournaledDriver } from "./journaled-driver.js";
import type { LocalDriver } from "./local-driver.js";

/** What a platform's bucket occupies in the data folder. */
export const DISK_INDEX = "objects.db";
export const DISK_CONTENT = "objects";
export const S3_JOURNAL = "s3-journal.db";

interface State {
  driver?: LocalDriver;
  onOpen?(driver: LocalDriver): void;
}

const states = shared("buckets", () => new WeakMap<BindingContext, State>());

function stateOf(context: BindingContext): State {
  const state = states.get(context) ?? {};
  states.set(context, state);
  return state;
}

/** The S3 bucket in the config, else the disk. State that is thrown away never reaches S3. */
export function openBucket(context: BindingContext): R2Bucket {
  const config = s3ConfigOf(context);
  const s3 = config && ((): S3Location => locateS3(config, context.secrets));
  const driver = s3
    ? new JournaledDriver(new BucketDatabase(context, S3_JOURNAL), s3Driver(s3))
    : openDisk(context);
  const bucket = s3 ? new S3Bucket(driver) : new Bucket(driver);
  const fallbackUrl = (): string => `http://localhost:${resolvePort()}`;
  presignHints.set(bucket, { s3, hasLocalEvents: true, fallbackUrl });
  const state = stateOf(context);
  state.driver = driver;
  state.onOpen?.(driver);
  return bucket;
}

export function s3ConfigOf({ project, options }: BindingContext): StorageConfig | undefined {
  return options.inMemory ? undefined : project.config.storage;
}

function openDisk(context: BindingContext): DiskDriver {
  const { inMemory, durable = !inMemory } = context.options;
  const blobs = new Blobs(join(context.project.dataDir, DISK_CONTENT), durable);
  return new DiskDriver(new BucketDatabase(context, DISK_INDEX), blobs);
}

type BucketOwner = BindingContext & { readonly BUCKET: R2Bucket };

/** The driver under a platform's bucket, which this opens. */
export function driverOf(platform: BucketOwner): LocalDriver {
  void platform.BUCKET;
  return stateOf(platform).driver as LocalDriver;
}

/** Whether anything has ever used the bucket. Asking creates nothing. */
export function isBucketInUse(context: BindingContext): boolean {
  const file = s3ConfigOf(context) ? S3_JOURNAL : DISK_INDEX;
  return stateOf(context).driver !== undefined || existsSync(join(context.project.dataDir, file));
}

/** Calls `listener` if this process opens the bucket later. */
export function whenBucketOpens(context: BindingContext, listener: State["onOpen"]): void {
  stateOf(context).onOpen = listener;
}
