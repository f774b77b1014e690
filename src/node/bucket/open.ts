import { join } from "node:path";
import type { R2Bucket } from "../../bindings/r2.js";
import { Bucket } from "../../storage/bucket/bucket.js";
import type { BindingContext } from "../platform.js";
import { Blobs } from "./blobs.js";
import { BucketDatabase } from "./database.js";
import { DiskDriver } from "./disk-driver.js";

export function openBucket(context: BindingContext): R2Bucket {
  const { inMemory, durable = !inMemory } = context.options;
  const blobs = new Blobs(join(context.project.dataDir, "objects"), durable);
  return new Bucket(new DiskDriver(new BucketDatabase(context, "objects.db"), blobs));
}
