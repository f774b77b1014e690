import { FlingError, messageOf } from "../../core/errors.js";
import { envFlag, productionName } from "../../core/runtime/invocation.js";
import { settingWithName } from "../../modules/secrets/names.js";
import { configuredNames } from "../../platforms/node/secrets/configured-names.js";
import { type Account, openAccount } from "../../platforms/remote/api/account.js";
import { R2_KEYS, R2_SECRETS, s3SecretsFor } from "../../platforms/remote/r2/s3-keys.js";
import { type DeployedSecrets, deployedSecrets } from "../../platforms/remote/worker/secrets.js";
import { assertSecretsWith, bucketOf, mayBeRunning, type Plan } from "./plan.js";

/** What a push will do to the secrets of a Worker that it has looked at. */
export interface SecretUpload {
  readonly values: Map<string, string>;
  /** Lines that name those it replaces, and those it leaves to production. */
  readonly notices: readonly string[];
}

/**
 * The secrets set here, less those that belong to production, checked against the app's
 * declarations. `overridden` names those to upload whoever owns them.
 */
export function planSecretUpload(
  plan: Plan,
  account: string,
  deployed: DeployedSecrets,
  overridden: readonly string[],
): SecretUpload {
  const owned = deployed.owned.filter((name) => !overridden.includes(name));
  // Keys from here must not be mixed with production's.
  const needsKeys = plan.build.usage.bucket && !R2_KEYS.some((key) => owned.includes(key));
  const keys = needsKeys
    ? s3SecretsFor(plan.project, plan.localSecrets, { account, bucket: bucketOf(plan) })
    : [];
  const values = new Map([...plan.secrets.values, ...keys]);
  for (const name of owned) values.delete(name);
  assertSecretsWith({ ...plan.secrets, values }, deployed.names());
  assertOverridable(overridden, values);
  assertNoneReplaced(plan, deployed.names());

  const has = (name: string): boolean => deployed.names().includes(name);
  const others = deployed
    .names()
    .filter((name) => !values.has(name) && !owned.includes(name) && !R2_SECRETS.includes(name));
  const notices = [
    notice(
      `Secrets to be replaced in ${productionName()} by the values here`,
      [...values.keys()].filter(has),
      `\`fling secret set NAME --prod${envFlag()}\` gives ${productionName()} a value of its own.`,
    ),
    notice(
      `Secrets that belong to ${productionName()}, and are left alone`,
      owned.map((name) => (has(name) ? name : `${name} (no longer set there)`)),
      `\`fling secret release NAME --prod${envFlag()}\` hands one back to push.`,
    ),
    notice(
      `Set in ${productionName()} but not here, and kept`,
      others,
      `\`fling secret remove --prod${envFlag()}\` removes one.`,
    ),
  ];
  return { values, notices: notices.flat() };
}

/** For a dry run: the same, if production can be asked for its names, and a cautious guess if not. */
export async function previewSecretUpload(
  plan: Plan,
  overridden: readonly string[],
): Promise<SecretUpload> {
  const { project, deployment, worker, secrets } = plan;
  const guess = (notices: string[]): SecretUpload => {
    assertSecretsWith(secrets, plan.inheritedSecrets);
    assertOverridable(overridden, secrets.values);
    return { values: secrets.values, notices };
  };
  if (!deployment || !mayBeRunning(deployment)) return guess([]);
  let account: Account;
  let deployed: DeployedSecrets;
  try {
    account = await openAccount(project, deployment.account);
    deployed = await deployedSecrets(account.api, worker);
  } catch (error) {
    return guess([
      `Production could not be asked which secrets it has: ${messageOf(error)}`,
      ...notice(
        `Secrets that may be replaced in ${productionName()} by the values here`,
        [...secrets.values.keys()],
        "A push leaves alone any that was set with --prod.",
      ),
    ]);
  }
  return planSecretUpload(plan, account.id, deployed, overridden);
}

/** A push can wait a long time on a question, and meanwhile someone may set a secret with --prod. */
export function assertNoNewOwner(before: DeployedSecrets, now: DeployedSecrets): void {
  const names = now.owned.filter((name) => !before.owned.includes(name));
  if (names.length === 0) return;
  throw new FlingError("PUSH_FAILED", `${names.join(", ")} was set with --prod during this push.`, {
    next: "Nothing was deployed. Push again.",
  });
}

/** A Worker has one set of names, so a var or a binding would replace a value that cannot be read back. */
function assertNoneReplaced({ project }: Plan, deployed: readonly string[]): void {
  const configured = configuredNames(project.config);
  const name = deployed.find((each) => settingWithName(each, configured));
  if (!name) return;
  throw new FlingError(
    "SECRET_NAME_INVALID",
    `${name} is a secret in ${productionName()}, and \`${settingWithName(name, configured)}\` in fling.config.ts has that name too.`,
    { next: `Rename it in the config, or run \`fling secret remove ${name} --prod${envFlag()}\`.` },
  );
}

function assertOverridable(names: readonly string[], values: ReadonlyMap<string, string>): void {
  // The message leaves the name out, in case it is a value that was typed by mistake.
  if (names.every((name) => values.has(name))) return;
  throw new FlingError("SECRET_NOT_SET", "--replace-secret names a secret that is not set here.", {
    next: `Give it a name alone. The value comes from \`fling secret set${envFlag()}\`, or from the environment.`,
  });
}

function notice(label: string, names: readonly string[], advice: string): string[] {
  return names.length > 0 ? [`${label}: ${names.join(", ")}. ${advice}`] : [];
}
