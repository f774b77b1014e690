import { FlingError } from "../../../core/errors.js";
import type { SecretSource } from "../../../core/platform.js";
import type { Project } from "../../../core/project/project.js";
import { envFlag } from "../../../core/runtime/invocation.js";
import { r2LocationFrom } from "../../../core/s3/location.js";
import type { TracedSecretSource } from "../../../modules/secrets/list.js";

export const R2_KEYS: readonly string[] = ["R2_ACCESS_KEY_ID", "R2_SECRET_ACCESS_KEY"];

/** The secrets by which a Worker finds its bucket's S3 API. */
export const R2_SECRETS: readonly string[] = [
  ...R2_KEYS,
  "R2_SESSION_TOKEN",
  "R2_ENDPOINT",
  "R2_ACCOUNT_ID",
  "R2_BUCKET_NAME",
];

export function howToGetKeys(): string {
  return `Create an R2 API token with Object Read & Write on the app's bucket (R2 Object Storage at https://dash.cloudflare.com), then set R2_ACCESS_KEY_ID and R2_SECRET_ACCESS_KEY with \`fling secret set${envFlag()}\`.`;
}

/** The local secrets that lead to the deployed bucket, made complete. Empty if there are no keys. */
export function s3SecretsFor(
  { config, environment }: Project,
  secrets: SecretSource,
  { account, bucket }: { account: string; bucket: string },
): Map<string, string> {
  // Keys beside `storage` in the config are for that bucket, which is the self-hosted app's.
  const isForAnother = config.storage !== undefined && config.storage.bucket !== bucket;
  if (isForAnother || !secrets.get("R2_ACCESS_KEY_ID")) return new Map();
  if (environment) assertMeantFor(bucket, secrets);

  const values = new Map([
    ["R2_ACCOUNT_ID", account],
    ["R2_BUCKET_NAME", bucket],
  ]);
  for (const name of R2_SECRETS) {
    const value = secrets.get(name)?.trim();
    if (!value) continue;
    if (value !== (values.get(name) ?? value)) {
      throw new FlingError(
        "S3_KEYS_MISMATCH",
        `${name} is not ${values.get(name)}, the app's own.`,
        {
          next: "Presigned URLs would lead to the wrong bucket. Remove the R2_ secrets, or set ones for the app's bucket.",
        },
      );
    }
    values.set(name, value);
  }
  // Half a pair of keys is refused here, rather than by each request in production.
  r2LocationFrom(sourceOf(values));
  return values;
}

/** Keys from the shell's variables could be any environment's, so they must name their bucket. */
function assertMeantFor(bucket: string, { originOf }: Partial<TracedSecretSource>): void {
  const isVariable = (name: string): boolean => originOf?.(name) === "environment";
  if (!isVariable("R2_ACCESS_KEY_ID") || isVariable("R2_BUCKET_NAME")) return;
  throw new FlingError(
    "S3_KEYS_MISMATCH",
    `The variable R2_ACCESS_KEY_ID may be for another bucket than ${bucket}.`,
    {
      next: `Unset it, or set R2_BUCKET_NAME=${bucket} beside it.`,
    },
  );
}

export function sourceOf(values: ReadonlyMap<string, string | undefined>): SecretSource {
  return { get: (name) => values.get(name), names: () => [...values.keys()] };
}
