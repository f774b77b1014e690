import type { $ZodIssue, $ZodType } from "zod/v4/core";
import { FlingError } from "../../core/errors.js";
import type { SecretSource } from "../../core/platform.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { shared } from "../../core/runtime/shared.js";
import { safeParse } from "../../core/runtime/zod.js";

/** The schemas given to `secrets.define`, by name. Two modules may declare the same secret. */
export const declared: Map<string, Set<$ZodType>> = shared("declaredSecrets", () => new Map());

/** What is wrong with a declared secret. It holds no part of the value. */
export interface SecretProblem {
  readonly name: string;
  readonly kind: "missing" | "invalid";
  readonly reason: string;
}

export function parseSecret(
  name: string,
  schema: $ZodType,
  text: string | undefined,
): { value: unknown; problem?: undefined } | { problem: SecretProblem } {
  let reason: string;
  try {
    const result = safeParse(schema, text);
    // z.coerce.string() would turn a missing password into a guessable one.
    const invented = text === undefined && result.data === "undefined";
    if (result.success && !invented) return { value: result.data };
    reason = (result.error?.issues ?? []).map((issue) => withoutValue(issue, text)).join("; ");
  } catch {
    // What a transform throws often quotes its input, as JSON.parse does.
    reason = "its schema threw an error, or is asynchronous";
  }
  if (text === undefined) return { problem: { name, kind: "missing", reason: "not set" } };
  return { problem: { name, kind: "invalid", reason } };
}

function withoutValue({ code, message }: $ZodIssue, text: string | undefined): string {
  // These quote their input even after a transform. The second is zod 3's.
  const quotesValue =
    ["unrecognized_keys", "invalid_enum_value"].includes(code) || (text && message.includes(text));
  return quotesValue ? `does not match its schema (${code})` : message;
}

/**
 * Every declared secret that `source` lacks or holds a bad value for. One that the source names
 * but cannot read, as on a deployed Worker, passes.
 */
export function findSecretProblems(source: SecretSource): SecretProblem[] {
  const names = new Set(source.names());
  return [...declared].flatMap(([name, schemas]) => {
    const text = source.get(name);
    if (text === undefined && names.has(name)) return [];
    return [...schemas].flatMap((each) => parseSecret(name, each, text).problem ?? []).slice(0, 1);
  });
}

/** Throws one error that lists every missing or invalid secret. */
export function assertSecrets(source: SecretSource): void {
  const problems = findSecretProblems(source);
  if (problems.length === 0) return;
  const lines = problems.map(({ name, reason }) => `  ${name}: ${reason}`);
  throw new FlingError("SECRETS_INVALID", ["Missing or invalid secrets:", ...lines].join("\n"), {
    next: howToSet(source, problems.length === 1 ? problems[0]?.name : undefined),
  });
}

export function howToSet(source: SecretSource, name?: string): string {
  return (
    source.howToSet ??
    `Set ${name ? "it" : "each"} with \`fling secret set${envFlag()} ${name ?? "NAME"}=value\`.`
  );
}
