import { FlingError } from "../../core/errors.js";
import type { SecretSource } from "../../core/platform.js";
import type { Project } from "../../core/project/project.js";
import { declared } from "../../modules/secrets/declared.js";
import { readStoredSecrets } from "../../platforms/node/secrets/file.js";
import { fromEnvironment } from "../../platforms/node/secrets/open.js";
import { R2_SECRETS } from "../../platforms/remote/r2/s3-keys.js";
import { assertStorable } from "../secrets/edit.js";
import { assertRoomFor, isAccountName } from "../secrets/worker-rules.js";

export interface ChosenSecrets {
  readonly values: Map<string, string>;
  /** Stored here, but kept out of the Worker. */
  readonly withheld: string[];
  /** Shell variables that were passed over, since nothing shows that they are for this environment. */
  readonly doubtful: string[];
}

/**
 * The secrets to upload: those in the project's file and those that the app declares, never the
 * rest of the environment. The bucket's keys are chosen apart, once the bucket is known.
 */
export function chooseSecrets(
  project: Project,
  local: SecretSource,
  hasBucket: boolean,
  replaced: readonly string[] = [],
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
  const stored = readStoredSecrets(project);
  const names = [...new Set([...stored.keys(), ...declared.keys()])].sort();
  const isDoubtful = (name: string): boolean =>
    Boolean(project.environment && fromEnvironment(name)) && !replaced.includes(name);
  const values = new Map<string, string>();
  for (const name of names) {
    const value = isDoubtful(name) ? stored.get(name) : local.get(name);
    const isForBucket = hasBucket && R2_SECRETS.includes(name) && !declared.has(name);
    if (value === undefined || isAccountName(name) || isForBucket) continue;
    assertStorable(name, value, project);
    values.set(name, value);
  }
  assertRoomFor(values.size);
  return {
    values,
    withheld: names.filter((name) => isAccountName(name)),
    doubtful: names.filter((name) => isDoubtful(name) && !R2_SECRETS.includes(name)),
  };
}
