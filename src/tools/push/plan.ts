import { type Binding, BindingList, KIND_NOUNS } from "../../core/bindings/names.js";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import type { SecretSource } from "../../core/platform.js";
import type { Project } from "../../core/project/project.js";
import { assertSecrets, declared, findSecretProblems } from "../../modules/secrets/declared.js";
import { allowPlaceholders, PLACEHOLDER_PREFIX } from "../../modules/secrets/placeholders.js";
import { type FeatureQueue, neededQueues } from "../../platforms/node/features.js";
import {
  checkDeployedNames,
  type DeploymentRecord,
  deploymentFile,
  isRecordOf,
  resourceFor,
} from "../../platforms/remote/deployment.js";
import { readDeployment } from "../../platforms/remote/deployment-file.js";
import { workerName } from "../../platforms/remote/names.js";
import { sourceOf } from "../../platforms/remote/r2/s3-keys.js";
import type { Warn } from "../../server/schema/check.js";
import { type BucketSettings, bucketSettings } from "../build/bucket-settings.js";
import { type Build, buildWorker } from "../build/build.js";
import { checkSchemaAndMigrations } from "../build/check-schema.js";
import { type MigrationSet, migrationSets } from "../build/migration-sets.js";
import { bindingsInUse } from "../build/resource-settings.js";
import { type ChosenSecrets, chooseSecrets } from "./secrets.js";

const LARGEST_WORKER_MIB = 64;

/** All that a push can know without an account. */
export interface Plan {
  readonly project: Project;
  readonly worker: string;
  readonly build: Build;
  /** What earlier pushes recorded. */
  readonly deployment: DeploymentRecord | undefined;
  readonly queues: readonly FeatureQueue[];
  readonly bindings: readonly Binding[];
  readonly rules: BucketSettings;
  readonly migrationSets: readonly MigrationSet[];
  readonly localSecrets: SecretSource;
  readonly secrets: ChosenSecrets;
  /** Required, and not set here, so the deployed Worker must have them already. */
  readonly inheritedSecrets: readonly string[];
  /** What the app was given for each of those that it read here. */
  readonly placeholders: ReadonlyMap<string, string>;
}

/** Builds the app, and makes every check that needs no account. */
export async function planPush(
  project: Project,
  localSecrets: SecretSource,
  replacedSecrets: readonly string[],
  warn: Warn,
): Promise<Plan> {
  const deployment = readDeployment(project);
  if (deployment) checkRecord(project, deployment, warn);
  // Before the first push, there is no production to have a secret.
  const placeholders = deployment ? allowPlaceholders() : new Map<string, string>();
  const build = await buildWorker(project, { record: deployment }).catch((error: unknown) => {
    throw placeholders.size > 0 && codeOf(error) !== "BUILD_FAILED"
      ? needsRealSecrets([...placeholders.keys()], messageOf(error))
      : error;
  });
  if (build.bytes > LARGEST_WORKER_MIB * 1024 * 1024) {
    throw new FlingError(
      "WORKER_TOO_LARGE",
      `The Worker is over the ${LARGEST_WORKER_MIB} MiB that Cloudflare allows.`,
      {
        next: "Move large data out of the code, into static files or storage.",
      },
    );
  }

  const secrets = chooseSecrets(project, localSecrets, build.usage.bucket, replacedSecrets);
  if (secrets.doubtful.length > 0)
    warn(
      `These shell variables are not uploaded, since they may be meant for production: ${secrets.doubtful.join(", ")}. --replace-secret NAME uploads one.`,
    );
  const missing = findSecretProblems(sourceOf(secrets.values))
    .filter(({ kind }) => kind === "missing")
    .map(({ name }) => name);
  // Until the account can be asked, a deployed Worker is taken to have whatever is not set here,
  // and a value that is wrong here may be one that production has no use for.
  const kept = deployment ? [...declared.keys()] : [];
  if (!mayBeRunning(deployment)) assertSecretsWith(secrets, kept);

  await checkSchemaAndMigrations(project, warn);

  const rules = bucketSettings();
  const queues = neededQueues();
  const settings = JSON.stringify([build.config, rules, queues]);
  if (settings.includes(PLACEHOLDER_PREFIX)) {
    throw needsRealSecrets([...placeholders.keys()], "A storage rule is made from a secret.");
  }
  return {
    project,
    worker: build.config.name,
    build,
    deployment,
    queues,
    bindings: bindingsInUse(project, build.usage),
    rules,
    migrationSets: migrationSets(),
    localSecrets,
    secrets,
    inheritedSecrets: [...new Set([...missing, ...placeholders.keys()])],
    placeholders,
  };
}

/** A Worker is uploaded only once its database exists. */
export function mayBeRunning(deployment: DeploymentRecord | undefined): boolean {
  return deployment?.database?.id !== undefined;
}

export function bucketOf({ project, deployment }: Plan): string {
  return resourceFor(project, deployment, new BindingList(project.config.bindings).first("r2"))
    .name;
}

function checkRecord(project: Project, record: DeploymentRecord, warn: Warn): void {
  const file = deploymentFile(project);
  if (!isRecordOf(project, record)) {
    const former = record.app ?? record.worker;
    const name = project.environment
      ? former.replace(new RegExp(`-${project.environment}$`), "")
      : former;
    throw new FlingError(
      "APP_RENAMED",
      `The app is named ${workerName(project)}, but ${file} is for ${former}.`,
      {
        next: `To keep its Worker and data, set name: "${name}" in fling.config.ts. To deploy a separate app, delete that file.`,
      },
    );
  }
  for (const { name, kind } of checkDeployedNames(project, record))
    warn(
      `${file} has the ${KIND_NOUNS[kind]} ${name}, which the config does not list. It is kept. List the name again to use it.`,
    );
}

function needsRealSecrets(names: readonly string[], problem: string): FlingError {
  return new FlingError(
    "SECRET_NOT_SET",
    `${problem}\nThe app reads ${names.join(", ")} as it loads. That is not set here, so it was given a placeholder.`,
    { next: "Set it in this environment too, or read it inside a handler." },
  );
}

/** Checks the declared secrets against those to be uploaded, and those that will be kept. */
export function assertSecretsWith({ values }: ChosenSecrets, kept: readonly string[]): void {
  assertSecrets(sourceOf(new Map([...kept.map((name) => [name, undefined] as const), ...values])));
}
