import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { envFlag, productionName } from "../../core/runtime/invocation.js";
import { settingWithName } from "../../modules/secrets/names.js";
import { configuredNames } from "../../platforms/node/secrets/configured-names.js";
import { type Account, openAccount } from "../../platforms/remote/api/account.js";
import { R2_KEYS, R2_SECRETS, s3SecretsFor } from "../../platforms/remote/r2/s3-keys.js";
import { deployedSecrets } from "../../platforms/remote/worker/secrets.js";
import { assertSecretsWith, bucketOf, mayBeRunning, type Plan } from "./plan.js";
import { PushedSecrets } from "./pushed-secrets.js";

/** What the operator has said of secrets that production has already. */
export interface SecretChoices {
  readonly replace: readonly string[];
  readonly keep: readonly string[];
}

/** What a push will do to the secrets of a Worker that it has looked at. */
export interface SecretUpload {
  /** Every secret that is set here. */
  readonly local: ReadonlyMap<string, string>;
  /** Those to upload: the ones that production lacks, and the ones to replace. */
  readonly values: Map<string, string>;
  /** Those that have changed here since the last push, of which the operator has said nothing. */
  readonly undecided: readonly string[];
  readonly notices: readonly string[];
}

/** `deployed` names production's secrets. The result is checked against the app's declarations. */
export function planSecretUpload(
  plan: Plan,
  account: string,
  deployed: readonly string[],
  { replace, keep }: SecretChoices,
): SecretUpload {
  const hasKeys = plan.build.usage.bucket && R2_KEYS.some((key) => deployed.includes(key));
  const replacesKeys = replace.some((name) => R2_SECRETS.includes(name));
  const keys = bucketKeys(plan, account, hasKeys && !replacesKeys);
  const local = new Map([...plan.secrets.values, ...keys]);
  assertAllSet([...replace, ...keep], local);

  // The bucket's keys go up together or not at all, so that they are never mixed with production's.
  const isHeld = (name: string): boolean => deployed.includes(name) || (hasKeys && keys.has(name));
  const isReplaced = (name: string): boolean =>
    replace.includes(name) || (replacesKeys && keys.has(name));
  const values = new Map([...local].filter(([name]) => !isHeld(name) || isReplaced(name)));
  assertSecretsWith({ ...plan.secrets, values }, deployed);
  assertNoneReplaced(plan, deployed);

  const pushed = new PushedSecrets(plan.project);
  const undecided = [...local].flatMap(([name, value]) =>
    !values.has(name) && !keep.includes(name) && pushed.hasChanged(name, value) ? name : [],
  );
  const left = deployed.filter((name) => !values.has(name) && !undecided.includes(name));
  const notices = [
    ...notice(
      `Secrets to be replaced in ${productionName()}`,
      deployed.filter((name) => values.has(name)),
    ),
    ...notice(
      `Secrets that are left as they are in ${productionName()}`,
      left,
      " --replace-secret NAME uploads the value here.",
    ),
  ];
  return { local, values, undecided, notices };
}

/** Keys for another bucket are no fault while production goes on with its own. */
function bucketKeys(plan: Plan, account: string, areSpare: boolean): Map<string, string> {
  if (!plan.build.usage.bucket) return new Map();
  try {
    return s3SecretsFor(plan.project, plan.localSecrets, { account, bucket: bucketOf(plan) });
  } catch (error) {
    if (areSpare && codeOf(error)) return new Map();
    throw error;
  }
}

/** For a dry run: the same, if production can be asked for its names, and all that is set here if not. */
export async function previewSecretUpload(
  plan: Plan,
  choices: SecretChoices,
): Promise<Pick<SecretUpload, "values" | "notices">> {
  const { project, deployment, worker, secrets } = plan;
  const guess = (notices: string[]): Pick<SecretUpload, "values" | "notices"> => {
    assertSecretsWith(secrets, plan.inheritedSecrets);
    assertAllSet(choices.replace, secrets.values);
    return { values: secrets.values, notices };
  };
  if (!deployment || !mayBeRunning(deployment)) return guess([]);
  let account: Account;
  let deployed: string[];
  try {
    account = await openAccount(project, deployment.account);
    deployed = (await deployedSecrets(account.api, worker)).names();
  } catch (error) {
    return guess([`Production could not be asked which secrets it has: ${messageOf(error)}`]);
  }
  const { values, notices, undecided } = planSecretUpload(plan, account.id, deployed, choices);
  const questions = notice(
    "Secrets that have changed here, and that a push will ask about",
    undecided,
  );
  return { values, notices: [...notices, ...questions] };
}

/** A push can wait a long time on a question, and meanwhile someone may set a secret that it was to add. */
export function assertStillLacking(added: readonly string[], deployed: readonly string[]): void {
  const names = added.filter((name) => deployed.includes(name));
  if (names.length === 0) return;
  const problem = `${names.join(", ")} was set in ${productionName()} during this push.`;
  throw new FlingError("PUSH_FAILED", problem, { next: "Nothing was deployed. Push again." });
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

function assertAllSet(names: readonly string[], values: ReadonlyMap<string, string>): void {
  // The message leaves the name out, in case it is a value that was typed by mistake.
  if (names.every((name) => values.has(name))) return;
  throw new FlingError(
    "SECRET_NOT_SET",
    "--replace-secret or --keep-secret names a secret that is not set here.",
    {
      next: `Give it a name alone. The value comes from \`fling secret set${envFlag()}\`, or from the environment.`,
    },
  );
}

function notice(label: string, names: readonly string[], advice = ""): string[] {
  return names.length > 0 ? [`${label}: ${names.join(", ")}.${advice}`] : [];
}
