import { FlingError } from "../../core/errors.js";
import type { SecretSource } from "../../core/platform.js";
import type { Project } from "../../core/project/project.js";
import { declared } from "../../modules/secrets/declared.js";
import { readStoredSecrets } from "../../platforms/node/secrets/file.js";
import { R2_SECRETS } from "../../platforms/remote/r2/s3-keys.js";
import { assertStorable } from "../secrets/edit.js";
import { assertRoomFor, isAccountName } from "../secrets/worker-rules.js";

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
  const needed = [...declared.keys()].find((name) => isAccountName(name));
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
    if (value === undefined || isAccountName(name) || isForBucket) continue;
    assertStorable(name, value, project);
    values.set(name, value);
  }
  assertRoomFor(values.size);
  return { values, withheld: names.filter((name) => isAccountName(name)) };
}
