import { createHash } from "node:crypto";
import type { StorageConfig } from "../../core/config/self-hosting.js";
import { FlingError } from "../../core/errors.js";
import type { SecretSource } from "../../core/platform.js";
import { currentIo } from "../../core/project/io.js";
import { credentialsFrom, type S3Location } from "../../core/s3/location.js";
import { S3Client } from "./client.js";
import { httpTransport } from "./http-transport.js";
import { S3Driver } from "./s3-driver.js";

/** A driver for an S3 bucket, on Node's HTTP client and hashes. `S3Bucket` gives it R2's interface. */
export function s3Driver(locate: () => S3Location): S3Driver {
  return new S3Driver(new S3Client(locate, httpTransport), createHash);
}

/** A bucket's settings, with the keys under the first of `prefixes` that has any. */
export function locateS3(
  config: StorageConfig,
  secrets: SecretSource,
  prefixes: readonly string[] = ["S3", "R2", "AWS"],
): S3Location {
  const credentials = credentialsFrom(secrets, prefixes);
  if (!credentials) {
    throw new FlingError("S3_KEYS_MISSING", `There are no keys for the bucket ${config.bucket}.`, {
      next: `Set the secrets ${prefixes[0]}_ACCESS_KEY_ID and ${prefixes[0]}_SECRET_ACCESS_KEY.`,
    });
  }
  const awsRegion = /\.([a-z]+(?:-[a-z]+)+-\d+)\.amazonaws\.com/.exec(config.endpoint)?.[1];
  return { ...config, ...credentials, region: config.region ?? awsRegion ?? "us-east-1" };
}

/** The service of an `s3://` address: as given, else as AWS's own variables say. */
export function endpointFromEnvironment(given: { endpoint?: string; region?: string } = {}): {
  endpoint?: string;
  region?: string;
} {
  const region = given.region ?? (currentIo().env.AWS_REGION || undefined);
  const endpoint =
    given.endpoint ??
    (currentIo().env.AWS_ENDPOINT_URL || (region && `https://s3.${region}.amazonaws.com`));
  return { endpoint, region };
}
