import { FlingError } from "../../core/errors.js";

const BINDING_NAMES = ["DB", "BUCKET", "KV", "ASSETS"];

/**
 * A secret belongs to production while the Worker has a second one, named with this prefix. Being a
 * secret too, the mark outlives any deploy and any restore, and is rolled back with the value.
 */
export const OWNER_MARK = "flingKeep_";

export function isOwnerMark(name: string): boolean {
  return name.startsWith(OWNER_MARK);
}

/** Why a secret cannot have this name, or nothing if it can. It never repeats the name. */
export function nameProblem(name: string): string | undefined {
  if (!/^[A-Z_][A-Z0-9_]*$/.test(name)) {
    return "a name has only capital letters, digits and underscores, and no digit first";
  }
  if (BINDING_NAMES.includes(name)) return "the name belongs to a binding";
  return undefined;
}

export function assertSecretName(name: string): void {
  const problem = nameProblem(name);
  if (!problem) return;
  throw new FlingError(
    "SECRET_NAME_INVALID",
    `${JSON.stringify(name)} cannot name a secret: ${problem}.`,
    { next: "Choose a name such as API_KEY." },
  );
}
