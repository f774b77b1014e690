import type { $ZodIssue, $ZodType, output } from "zod/v4/core";
import { FlingError } from "../errors.js";
import { safeParse } from "./zod.js";

/** Parses `value`, or throws a `FlingError` that names each bad field of `subject`. */
export function check<Schema extends $ZodType>(
  schema: Schema,
  value: unknown,
  failure: { code: string; subject: string; next?: string },
): output<Schema> {
  const result = safeParse(schema, value);
  if (result.success) return result.data;
  const lines = result.error.issues.map((issue) => `  ${describeIssue(issue)}`);
  throw new FlingError(failure.code, [`Invalid ${failure.subject}:`, ...lines].join("\n"), {
    next: failure.next,
  });
}

export function describeIssue({ path, message }: $ZodIssue): string {
  return path.length > 0 ? `${path.map(String).join(".")}: ${message}` : message;
}
