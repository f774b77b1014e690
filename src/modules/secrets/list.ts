import type { SecretSource } from "../../core/platform.js";
import { declared, findSecretProblems } from "./declared.js";

/** Where a value comes from. `"platform"` is any source that does not say. */
export type SecretOrigin = "file" | "environment" | "platform";

/** A source that can tell where each of its values comes from. */
export interface TracedSecretSource extends SecretSource {
  originOf(name: string): SecretOrigin | undefined;
}

/** All that may be shown of a secret. */
export interface SecretInfo {
  readonly name: string;
  /** `null` if it is not set. */
  readonly source: SecretOrigin | null;
  readonly declared: boolean;
  /** `"unset"` is a declared secret that the app can do without. */
  readonly status: "set" | "unset" | "missing" | "invalid";
  /** Why it is invalid. */
  readonly reason?: string;
}

/** The secrets that are set or declared, by name, and never a value. */
export function listSecrets(source: SecretSource | TracedSecretSource): SecretInfo[] {
  const set = new Set(source.names());
  const problems = new Map(findSecretProblems(source).map((each) => [each.name, each]));
  return [...new Set([...set, ...declared.keys()])].sort().map((name) => {
    const problem = problems.get(name);
    const origin = "originOf" in source ? source.originOf(name) : undefined;
    return {
      name,
      source: origin ?? (set.has(name) ? "platform" : null),
      declared: declared.has(name),
      status: problem?.kind ?? (set.has(name) ? "set" : "unset"),
      ...(problem?.kind === "invalid" && { reason: problem.reason }),
    };
  });
}
