import { createHash } from "node:crypto";
import { FlingError } from "../../core/errors.js";
import type { SecretSource } from "../../core/platform.js";
import type { Project } from "../../core/project/project.js";
import { declared } from "../../modules/secrets/declared.js";
import { readStoredSecrets } from "../../platforms/node/secrets/file.js";
import { type Credentials, secretOf } from "../../platforms/remote/api/login.js";
import { R2_SECRETS } from "../../platforms/remote/r2/s3-keys.js";
import { assertStorable } from "../secrets/edit.js";

/** The names that Cloudflare's tools read an account's credentials from. */
const ACCOUNT_NAME = /^(CLOUDFLARE_|CF_(API_TOKEN|API_KEY|EMAIL)$)/;
/** On a paid plan. A free one allows half. */
const MOST_SECRETS = 128;

export interface ChosenSecrets {
  readonly values: Map<string, string>;
  /** Stored here, but kept out of the Worker. */
  readonly withheld: string[];
}

/**
 * The secrets to upload: those in the project's file and those that the app declares, never the
 * rest of the environment. The bucket's keys are chosen apart, once the bucket is known.
 */
export function chooseSecrets(
  project: Project,
  local: SecretSource,
  hasBucket: boolean,
): ChosenSecrets {
  const needed = [...declared.keys()].find((name) => ACCOUNT_NAME.test(name));
  if (needed) {
    throw new FlingError(
      "SECRET_IS_CREDENTIAL",
      `The app declares ${needed}, a name that push never uploads.`,
      {
        next: "Such names hold the account's own credentials. Give the app a narrow token under another name.",
      },
    );
  }
  const names = [...new Set([...readStoredSecrets(project).keys(), ...declared.keys()])].sort();
  const values = new Map<string, string>();
  for (const name of names) {
    const value = local.get(name);
    const isForBucket = hasBucket && R2_SECRETS.includes(name) && !declared.has(name);
    if (value === undefined || ACCOUNT_NAME.test(name) || isForBucket) continue;
    assertStorable(name, value, project.target);
    values.set(name, value);
  }
  if (values.size > MOST_SECRETS) {
    throw new FlingError(
      "TOO_MANY_SECRETS",
      `The app has ${values.size} secrets, and a Worker may have ${MOST_SECRETS}.`,
      {
        next: "Remove some with `fling secret remove`.",
      },
    );
  }
  return { values, withheld: names.filter((name) => ACCOUNT_NAME.test(name)) };
}

/** Refuses the account's token under any name, and the S3 key that can be derived from it. */
export function assertNoCredential(
  values: ReadonlyMap<string, string>,
  credentials: Credentials,
): void {
  const token = secretOf(credentials);
  const forms = [token, createHash("sha256").update(token).digest("hex")];
  const [name] = [...values].find(([, value]) => forms.some((form) => value.includes(form))) ?? [];
  if (!name) return;
  throw new FlingError(
    "SECRET_IS_CREDENTIAL",
    `${name} holds the credentials that you are deploying with.`,
    {
      next: "A Worker must not be able to change the account. Give it a token of its own, with only the permissions it needs.",
    },
  );
}
