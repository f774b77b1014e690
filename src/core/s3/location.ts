import { FlingError } from "../errors.js";
import type { SecretSource } from "../platform.js";
import { envFlag } from "../runtime/invocation.js";

export interface S3Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

/** A bucket behind an S3 API, and the keys to it. */
export interface S3Location extends S3Credentials {
  /** Without the bucket's name. */
  readonly endpoint: string;
  readonly bucket: string;
  readonly region: string;
  /** Whether the bucket's name goes in the host rather than the path. */
  readonly virtualHosted?: boolean;
}

/** The keys under the first of these prefixes that has any, as in `R2_ACCESS_KEY_ID`. */
export function credentialsFrom(
  secrets: SecretSource,
  prefixes: readonly string[],
): S3Credentials | undefined {
  const prefix = prefixes.find((each) => secrets.get(`${each}_ACCESS_KEY_ID`));
  if (!prefix) return undefined;
  return {
    accessKeyId: required(secrets, `${prefix}_ACCESS_KEY_ID`),
    secretAccessKey: required(secrets, `${prefix}_SECRET_ACCESS_KEY`),
    sessionToken: secrets.get(`${prefix}_SESSION_TOKEN`) || undefined,
  };
}

/** The R2 bucket that `R2_ACCESS_KEY_ID` and its companions name, if they are set. */
export function r2LocationFrom(secrets: SecretSource): S3Location | undefined {
  const credentials = credentialsFrom(secrets, ["R2"]);
  if (!credentials) return undefined;
  const endpoint = secrets.get("R2_ENDPOINT") || r2Endpoint(required(secrets, "R2_ACCOUNT_ID"));
  return { ...credentials, endpoint, bucket: required(secrets, "R2_BUCKET_NAME"), region: "auto" };
}

function r2Endpoint(accountId: string): string {
  return `https://${accountId}.r2.cloudflarestorage.com`;
}

function required(secrets: SecretSource, name: string): string {
  const value = secrets.get(name)?.trim();
  if (value) return value;
  throw new FlingError("S3_KEYS_MISSING", `An S3 access key is set, but ${name} is not.`, {
    next: `Set it with \`fling secret set${envFlag()} ${name}=…\`.`,
  });
}
