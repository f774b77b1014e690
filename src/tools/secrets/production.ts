import { FlingError } from "../../core/errors.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { findSecretProblems } from "../../modules/secrets/declared.js";
import { readCredentials } from "../../platforms/remote/api/login.js";
import type { Production } from "../../platforms/remote/production.js";
import { R2_KEYS, s3SecretsFor, sourceOf } from "../../platforms/remote/r2/s3-keys.js";
import type { DeployedChange } from "../../platforms/remote/worker/secrets.js";
import { assertStorable, type SecretChanges } from "./edit.js";
import { assertNoCredential, assertRoomFor, isAccountName } from "./worker-rules.js";

/** Checks values that are meant for production, and gives the changes that put them there. */
export async function planProductionSecrets(
  production: Production,
  deployed: readonly string[],
  given: SecretChanges,
): Promise<DeployedChange[]> {
  const values = new Map<string, string>();
  for (const [name, value] of given) if (value !== null) values.set(name, value);
  for (const [name, value] of bucketKeysIn(values, production)) values.set(name, value);
  for (const [name, value] of values) assertUploadable(name, value, production);
  assertNoCredential(values, await readCredentials(production.project));
  assertAsDeclared(values);

  const all = new Map([...given, ...values]);
  const names = [...new Set([...deployed, ...values.keys()])];
  assertRoomFor(names.filter((name) => all.get(name) !== null).length);
  return [...all];
}

function assertUploadable(name: string, value: string, { project }: Production): void {
  assertStorable(name, value, { ...project, target: "cloudflare" });
  if (!isAccountName(name)) return;
  throw new FlingError("SECRET_IS_CREDENTIAL", `${name} is a name that is never uploaded.`, {
    next: "Such names hold the account's own credentials. Leave it out, or give the app a narrow token under another name.",
  });
}

/** Cloudflare never gives a value back, so no later push can check it. */
function assertAsDeclared(values: ReadonlyMap<string, string>): void {
  const lines = findSecretProblems(sourceOf(values))
    .filter(({ kind }) => kind === "invalid")
    .map(({ name, reason }) => `  ${name}: ${reason}`);
  if (lines.length === 0) return;
  throw new FlingError("SECRETS_INVALID", ["The app would refuse:", ...lines].join("\n"), {
    next: "Nothing was changed. Correct the value, or the schema in secrets.define().",
  });
}

/** The running Worker uses S3 keys at once, so they go in whole, with the account and the bucket. */
function bucketKeysIn(
  values: ReadonlyMap<string, string>,
  { project, deployment: { account, bucket } }: Production,
): Map<string, string> {
  if (!bucket || !R2_KEYS.some((name) => values.has(name))) return new Map();
  if (!R2_KEYS.every((name) => values.get(name))) {
    throw new FlingError("USAGE", `${R2_KEYS.join(" and ")} work only as a pair.`, {
      next: `Set both at once, for example with \`fling secret import FILE --prod${envFlag()}\`.`,
    });
  }
  // Whatever `storage` names for a self-hosted app, keys given to production are for its own bucket.
  const deployedApp = { ...project, config: { ...project.config, storage: undefined } };
  return s3SecretsFor(deployedApp, sourceOf(values), { account, bucket: bucket.name });
}
